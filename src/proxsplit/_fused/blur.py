"""Least squares with a blur R, whose gradient is RᵀR x − Rᵀb with RᵀR applied in one go."""

from typing import Any, cast

import numpy as np

from .. import _kernels
from .._algebra.calculus.terms import Term
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.convolution import Convolution
from .._algebra.operators.expressions import factors_of
from .._algebra.operators.wavelet import Crop
from .._maps.common.backward import HaarShrink
from .._maps.common.forward import Forward
from .._vectors import Array, DType, combine

_WIDEST = 129  # a wider kernel is quicker by FFT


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


def _convolution(term: Term, dtype: DType) -> Convolution | None:
    """R, if the term is least squares with a real blur."""
    if type(term.atom) is not SquaredNorm or term.operator is None or dtype.kind != "f":
        return None
    R, *rest = factors_of(term.operator)
    fits = type(R) is Convolution and list(map(type, rest)) in ([], [Crop]) and not R._is_complex()
    return cast(Convolution, R) if fits else None


class Blur(Forward):
    """weight/2 ‖R x − b‖², for a kernel so large that RᵀR is quickest by FFT."""

    def __init__(self, term: Term, dtype: DType) -> None:
        super().__init__([term])
        assert term.operator is not None
        self._operator, self._weight = term.operator, term.weight
        b = np.broadcast_to(0.0 if term.offset is None else term.offset, term.shape)
        self.target = term.operator._adjoint(np.ascontiguousarray(b, dtype)) * term.weight

    @staticmethod
    def takes(term: Term, dtype: DType) -> bool:
        R = _convolution(term, dtype)
        return R is not None and R._normal_filter(dtype) is not None

    def __str__(self) -> str:
        return "gradient of the blur, in one pair of FFTs"

    def _evaluate(self, x: Array) -> Array:
        normal = self._operator._apply_normal(x)
        return combine(self._weight, normal, -1, self.target, out=normal)


class SeparableBlur(Blur):
    """For a separable kernel RᵀR is separable too, and a compiled pass applies it."""

    def __init__(self, term: Term, matrices: list[Any], dtype: DType) -> None:
        super().__init__(term, dtype)
        shape = self._operator.in_shape
        self._tables = [_band_table(R, n, term.weight, dtype) for R, n in zip(matrices, shape, strict=True)]
        self._edge = _edge_width(self._tables[1])
        self._arrays = _kernels.Recycler(shape, dtype)

    @staticmethod
    def matrices(term: Term, dtype: DType) -> list[Any] | None:
        """The blur along each axis, if the term is of this kind."""
        R = _convolution(term, dtype)
        if R is None or R._psf.ndim != 2 or max(R._psf.shape) > _WIDEST:
            return None
        return R._axis_matrices(dtype)

    def __str__(self) -> str:
        return "gradient of the separable blur, in one compiled pass"

    def _pass(
        self, out: Array, a: float, x: Array, b: float, other: Array, target: Array | None, *step: Any
    ) -> tuple[float, float, float, float]:
        vertical, horizontal = self._tables
        flat_target = None if target is None else target.ravel()
        size, shrink = step or (0.0, None)
        return _kernels.blur_pass(
            out.ravel(),
            vertical,
            horizontal,
            self._edge,
            a,
            x.ravel(),
            b,
            other.ravel(),
            flat_target,
            size,
            shrink,
        )

    def gradient(self, x: Array) -> Array:
        self._pass(out := self._arrays.take(), 1, x, 0, x, self.target)
        return out

    def remind(self, x: Array, gradient: Array) -> Array:
        return gradient  # nothing is kept, so that the arrays can be recycled

    def change(self, x: Array, z: Array) -> Array:
        self._pass(out := self._arrays.take(), 1, z, -1, x, None)
        return out

    def fused_step(
        self, x: Array, previous: Array, inertia: float, step: float, prior: HaarShrink
    ) -> tuple[Array, tuple[float, float, float, float]]:
        """A `FusedStep`, once it is given its prior."""
        z = prior.arrays.take()
        return z, self._pass(z, 1 + inertia, x, -inertia, previous, self.target, step, prior.thresholds(step))
