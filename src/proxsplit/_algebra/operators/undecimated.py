"""The undecimated wavelet transform."""

import copy
import math
from typing import Any

import numpy as np
import scipy.fft

from ..._checks import as_axes, as_shape, count
from ..._vectors import Array, Shape, combine
from ..structure.gram import Gram
from ..structure.records import OperatorStructure
from .base import LinearOperator
from .wavelet import filter_bank, is_orthogonal


class UndecimatedWavelet(LinearOperator):
    """The shift-invariant wavelet transform with periodic boundaries, on any shape.

    Its bands are stacked on a new axis 0: the approximation, then the details from coarse to fine.
    They are those of ``pywt.swtn(x, name, levels, trim_approx=True, norm=True)``, on the shapes which
    that accepts. For an orthogonal wavelet this is a Parseval frame: ``W.H @ W`` is the identity.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the input.
    name : str or pywt.Wavelet
        The wavelet.
    levels : int
        The number of levels.
    axes : int or tuple of int, optional
        The axes to transform; all by default.

    Examples
    --------
    >>> W = ps.UndecimatedWavelet((5, 7), "db2", levels=2)
    >>> W.out_shape, np.allclose(W.H @ (W @ np.eye(5, 7)), np.eye(5, 7))
    ((7, 5, 7), True)
    """

    def __init__(
        self, shape: int | Shape, name: Any = "haar", *, levels: int = 3, axes: int | Shape | None = None
    ) -> None:
        shape, bank = as_shape(shape), filter_bank(name)
        self._name, self._levels = bank.name, count(levels, "levels")
        self._filters = np.array([bank.dec_lo, bank.dec_hi])
        self._orthogonal = is_orthogonal(*self._filters)
        self._axes = as_axes(axes, len(shape))
        most = max(shape[axis] for axis in self._axes).bit_length()
        if self._levels > max(most, 6):
            raise ValueError(f"levels={levels} is too many for shape {shape}; use at most {most}")
        self._details = 2 ** len(self._axes) - 1
        super().__init__(shape, (1 + self._levels * self._details, *shape))

    def _taps(self, level: int) -> list[tuple[int, float, float]]:
        """The delay and the two coefficients of each tap, with the holes of a level between them."""
        low, high = (self._filters / math.sqrt(2)).tolist()
        return [((k - len(low) // 2) * 2**level, low[k], high[k]) for k in range(len(low))]

    def _analyse(self, x: Array, level: int, axis: int) -> tuple[Array, Array]:
        low, high = np.zeros_like(x), np.zeros_like(x)
        for delay, a, b in self._taps(level):
            delayed = np.roll(x, delay, axis)
            combine(1, low, a, delayed, out=low)
            combine(1, high, b, delayed, out=high)
        return low, high

    def _synthesise(self, low: Array, high: Array, level: int, axis: int) -> Array:
        x = np.zeros_like(low)
        for delay, a, b in self._taps(level):
            x += np.roll(combine(a, low, b, high), -delay, axis)
        return x

    def _details_of(self, level: int) -> slice:
        start = 1 + (self._levels - 1 - level) * self._details
        return slice(start, start + self._details)

    def _apply(self, x: Array) -> Array:
        c = np.empty(self.out_shape, x.dtype)
        for level in range(self._levels):
            bands = [x]
            for axis in self._axes:
                bands = [half for band in bands for half in self._analyse(band, level, axis)]
            x = bands[0]
            np.stack(bands[1:], out=c[self._details_of(level)])
        c[0] = x
        return c

    def _adjoint(self, y: Array) -> Array:
        x = y[0]
        for level in reversed(range(self._levels)):
            bands = [x, *y[self._details_of(level)]]
            for axis in reversed(self._axes):
                pairs = zip(bands[::2], bands[1::2], strict=True)
                bands = [self._synthesise(low, high, level, axis) for low, high in pairs]
            (x,) = bands
        return x

    def _declare(self) -> OperatorStructure:
        if self._orthogonal:
            return OperatorStructure(tight=1.0, real=True)
        W = copy.copy(self)  # which the record can keep without a cycle

        def eigenvalues(half: bool) -> Array:
            impulse = np.eye(1, W.shape[1]).reshape(W.in_shape)
            return np.abs((scipy.fft.rfftn if half else scipy.fft.fftn)(W._apply_normal(impulse)))

        return OperatorStructure(gram=Gram("fft", eigenvalues), real=True)

    def __repr__(self) -> str:
        axes = "" if len(self._axes) == len(self.in_shape) else f", axes={self._axes}"
        return f"UndecimatedWavelet({self.in_shape}, {self._name!r}, levels={self._levels}{axes})"
