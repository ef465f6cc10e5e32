"""The gradient of least squares with a separable blur, in one compiled pass."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _kernels
from .._algebra.calculus.terms import Term
from .._maps.common.forward import GRADIENT
from .._maps.common.fusion import Kernel
from .._maps.forward_backward.map import StepSums
from .._vectors import Array, DType
from .blur import Blur, blur_of

_WIDEST = 129  # taps; a wider kernel is quicker by FFT, as benchmarks/fista.py would show


def _band_table(R: Any, length: int, weight: float, dtype: DType) -> Array:
    """weight RᵀR, on an axis padded to `length`, in the layout of `ps_blur_pass`."""
    gram = (R.T @ R).tocoo()
    offsets = (gram.col - gram.row + length // 2) % length - length // 2
    radius = int(np.abs(offsets).max(initial=0))
    table = np.zeros((2 * radius + 1, length + _kernels.TABLE_PADDING), dtype)
    table[offsets + radius, gram.row] = weight * gram.data
    return table


def _edge_width(table: Array) -> int:
    """How many columns at either end differ from the middle one by more than rounding."""
    table = table[:, : -_kernels.TABLE_PADDING]
    length = table.shape[1]
    differs = (
        np.abs(table - table[:, [length // 2]]).max(axis=0) > 4 * np.finfo(float).eps * np.abs(table).max()
    )
    places = np.flatnonzero(differs)
    return int(np.minimum(places + 1, length - places).max(initial=0))


class SeparableBlur(Blur):
    """For a separable kernel RᵀR is separable too, and a compiled pass applies it."""

    def __init__(self, term: Term, matrices: list[Any], dtype: DType) -> None:
        super().__init__(term, dtype)
        shape, weights = self._operator.in_shape, (term.weight, 1.0)
        self._tables = [_band_table(*axis, dtype) for axis in zip(matrices, shape, weights, strict=True)]
        self._edge = _edge_width(self._tables[1])
        self._arrays = _kernels.Recycler(shape, dtype)

    def __str__(self) -> str:
        return "gradient of the separable blur, in one compiled pass"

    def sweep(
        self, out: Array, a: float, x: Array, b: float, other: Array, target: Array | None, *step: Any
    ) -> StepSums:
        """RᵀR y − target for y = a x + b other; or, given a step and thresholds, the whole step from y."""
        vertical, horizontal = self._tables
        size, shrink = step or (0.0, None)
        point = a, x.ravel(), b, other.ravel()
        flat_target = None if target is None else target.ravel()
        return _kernels.blur_pass(
            out.ravel(), vertical, horizontal, self._edge, *point, flat_target, size, shrink
        )

    def _evaluate(self, x: Array) -> Array:
        self.sweep(out := self._arrays.take(), 1, x, 0, x, self.target)
        return out

    def remember(self, x: Array, gradient: Array) -> Array:
        return gradient  # nothing is kept, so that the arrays can be recycled

    def change(self, x: Array, z: Array) -> Array:
        self.sweep(out := self._arrays.take(), 1, z, -1, x, None)
        return out


def recognise(term: Term, dtype: DType) -> Callable[[], SeparableBlur] | None:
    R = blur_of(term, dtype)
    if R is None or R._psf.ndim != 2 or max(R._psf.shape) > _WIDEST:
        return None
    matrices = R._axis_matrices(dtype)
    return None if matrices is None else partial(SeparableBlur, term, matrices, dtype)


KERNEL = Kernel(GRADIENT, recognise, arrays=3)
