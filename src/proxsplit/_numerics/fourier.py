"""Filtering in the Fourier and cosine bases."""

from typing import Literal, TypeAlias

import numpy as np
import scipy.fft

from .._runtime import fft_workers
from .._vectors import Array

Basis: TypeAlias = Literal["any", "identity", "fft", "dct"]


def half_spectrum(values: Array) -> Array:
    return values[..., : values.shape[-1] // 2 + 1]


def to_half_spectrum(x: Array, axes: list[int]) -> Array:
    """The DFT of a real array along some axes, which end in its last."""
    return scipy.fft.rfftn(x, axes=axes, workers=fft_workers(x.size))


def from_half_spectrum(spectrum: Array, axes: list[int], length: int) -> Array:
    """The inverse, which destroys the spectrum: `irfftn` would take another copy of it instead."""
    workers = fft_workers(2 * spectrum.size)
    spectrum = scipy.fft.ifftn(spectrum, axes=axes[:-1], overwrite_x=True, workers=workers)
    return scipy.fft.irfft(spectrum, length, overwrite_x=True, workers=workers)


def multiply_in(basis: Basis, factors: Array, x: Array, *, overwrite: bool = False) -> Array:
    """Multiply the coefficients of `x` in a basis. A real `x` takes the factors of half the spectrum.

    Axes along which the factors do not vary are not transformed.
    """
    if basis in ("any", "identity"):
        return np.multiply(x, factors, out=x if overwrite else None)
    workers, last = fft_workers(x.size), x.ndim - 1
    axes = [axis for axis in range(last) if factors.shape[axis] > 1]
    if basis == "fft" and x.dtype.kind != "c":
        spectrum = to_half_spectrum(x, [*axes, last])
        spectrum *= factors
        return from_half_spectrum(spectrum, [*axes, last], x.shape[last])
    forward, inverse = (
        (scipy.fft.fftn, scipy.fft.ifftn) if basis == "fft" else (scipy.fft.dctn, scipy.fft.idctn)
    )
    spectrum = forward(x, axes=[*axes, last], overwrite_x=overwrite, workers=workers)
    spectrum *= factors
    return inverse(spectrum, axes=[*axes, last], overwrite_x=True, workers=workers)
