"""AᴴA as a diagonal in a fast basis, which makes norms and quadratic solves exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..._checks import broadcasts, one_of, own_array
from ..._numerics.fourier import Basis, half_spectrum
from ..._printing import show
from ..._vectors import Array, Shape, epsilon


@dataclass(frozen=True)
class Gram:
    """A positive semidefinite map that is diagonal in `basis`; in "any" basis it is a multiple of I.

    `eigenvalues(half)` is only called when they are needed, and broadcasts against the transformed
    array. With `half`, the FFT basis keeps just the frequencies that `rfftn` does.
    """

    basis: Basis
    eigenvalues: Callable[[bool], Any]

    @staticmethod
    def multiple(value: float) -> "Gram":
        return Gram("any", lambda half: value)

    @property
    def level(self) -> float | None:
        """The c > 0 for which the map is c I, if there is one."""
        return float(self.eigenvalues(False)) or None if self.basis == "any" else None

    def scaled(self, factor: float) -> "Gram":
        return Gram(self.basis, lambda half: factor * self.eigenvalues(half))

    def joined(self, other: "Gram | None", operation: Callable[[Any, Any], Any]) -> "Gram | None":
        """The sum or product with another, if they share a basis."""
        if other is None or len({self.basis, other.basis} - {"any"}) > 1:
            return None
        basis = other.basis if self.basis == "any" else self.basis
        return Gram(basis, lambda half: operation(self.eigenvalues(half), other.eigenvalues(half)))

    def norm(self) -> float:
        """The norm of A."""
        return math.sqrt(np.max(self.eigenvalues(False)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues of AᴴA, or of AAᴴ, in a basis that has a fast transform.

    Parameters
    ----------
    basis : {"fft", "dct", "identity"}
        The basis of `scipy.fft.fftn` or of `scipy.fft.dctn` over all axes, or the standard one.
    eigenvalues : array_like
        Non-negative, and laid out as the transform lays out its result. Along an axis on which they do
        not depend they may have length 1.

    Examples
    --------
    The periodic difference x[k + 1] − x[k] has the symbol exp(iω) − 1.

    >>> ps.Spectrum("fft", abs(np.exp(2j * np.pi * np.fft.fftfreq(4)) - 1) ** 2)
    Spectrum('fft', <4 float64>)
    """

    basis: str
    eigenvalues: Any

    def __post_init__(self) -> None:
        one_of(self.basis, "basis", ("fft", "dct", "identity"))
        values = own_array(self.eigenvalues, "eigenvalues")
        if (
            max(-values.real.min(), np.abs(values.imag).max())
            > 100 * epsilon(values.dtype) * values.real.max()
        ):
            raise ValueError(
                "the eigenvalues of AᴴA are real and non-negative; pass abs(symbol)**2 for a filter"
            )
        object.__setattr__(
            self, "eigenvalues", own_array(np.maximum(values.real, 0, dtype=float), "eigenvalues")
        )

    def _on(self, shape: Shape) -> Gram:
        values: Array = self.eigenvalues
        if not broadcasts(values.shape, shape):
            layout = "; lay them out as fftn does, not as rfftn" if self.basis == "fft" else ""
            raise ValueError(
                f"eigenvalues of shape {values.shape} do not fit arrays of shape {shape}{layout}"
            )
        if np.ptp(values) <= 8 * epsilon(values.dtype) * values.max():
            return Gram.multiple(float(values.max()))
        values, basis = values[(None,) * (len(shape) - values.ndim)], cast(Basis, self.basis)
        return Gram(basis, lambda half: half_spectrum(values) if half and basis == "fft" else values)

    def __repr__(self) -> str:
        return f"Spectrum({self.basis!r}, {show(self.eigenvalues)})"
