"""Euclidean and l1 balls."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import like, non_negative, own_array
from ..._numerics.lines import axis_option, has_axes, lines_on_l1_ball, shown_axis
from ..._printing import show
from ..._vectors import Array, DType, Shape, dot, flat, norm, total_magnitude
from ..calculus.resolvent import empty_kernel, spread
from ..structure.records import FunctionStructure
from .base import Projector


class _CompiledBall(Projector):
    def __init__(self, radius: float, *, axis: int | Shape | None = None) -> None:
        self._radius, self._axes = non_negative(radius, "radius"), axis_option(axis)

    def _accepts(self, shape: Shape) -> bool:
        return super()._accepts(shape) and has_axes(shape, self._axes)

    def _shape_note(self) -> str:
        return super()._shape_note() or f", made for {shown_axis(self._axes)}"

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(absolute=True, coercive=True, _in_place=True)

    def _project(self, x: Array) -> Array:
        return self._resolve_into(np.empty(x.shape, x.dtype), x, 1.0)

    def _dual_scale(self, y: Array) -> float:
        return 1.0


class Ball(_CompiledBall):
    """The arrays with ‖x − center‖ ≤ radius. `center` may broadcast against x.

    With `axis`, which may be a tuple of axes, that holds for each line along it.

    Examples
    --------
    >>> ps.Ball(1).project([3, 4])
    array([0.6, 0.8])
    """

    _broadcasts = True

    def __init__(self, radius: float, center: Any = 0, *, axis: int | Shape | None = None) -> None:
        super().__init__(radius, axis=axis)
        center = own_array(center, "center")
        self._center = center if center.any() else None
        if center.ndim or center.dtype.kind == "c":
            self._domain_shape, self._data_dtype = center.shape or None, center.dtype

    def _declare(self) -> FunctionStructure:
        centred = self._center is None
        return super()._declare()._with(radial=centred and self._axes is None, absolute=centred)

    def _lengths(self, x: Array) -> Array:
        return np.sqrt(np.square(np.abs(x), dtype=float).sum(self._axes, keepdims=True))

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        if self._axes is not None:
            middle = 0 if self._center is None else like(self._center, x)
            lengths = self._lengths(offset := x - middle)
            outside = lengths > self._radius
            offset *= like(np.divide(self._radius, lengths, out=np.ones_like(lengths), where=outside), x)
            np.copyto(out, offset if self._center is None else np.where(outside, offset + middle, x))
            return out
        center = None if self._center is None else flat(spread(self._center, x.shape, x.dtype))
        _kernels.project_ball(flat(out), flat(x), center, self._radius)
        return out

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        if self._axes is not None:
            return None
        return empty_kernel(shape, dtype).ball(self._radius, spread(self._center, shape, dtype))

    def _conjugate_value(self, y: Array) -> float:
        shift = 0.0 if self._center is None else dot(y.ravel(), spread(self._center, y.shape, y.dtype))
        return self._radius * (norm(y) if self._axes is None else float(self._lengths(y).sum())) + shift

    def __repr__(self) -> str:
        center = "" if self._center is None else f"center={show(self._center)}"
        return f"Ball({', '.join(filter(None, [show(self._radius), center, shown_axis(self._axes)]))})"


class L1Ball(_CompiledBall):
    """The arrays with Σ|xᵢ| ≤ radius. The projection takes expected linear time.

    With `axis`, which may be a tuple of axes, that holds for each line along it.

    Examples
    --------
    >>> ps.L1Ball(2).project([3, -2, 0.5])
    array([ 1.5, -0.5,  0. ])
    """

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        if x.dtype.kind != "c":
            if self._axes is None:
                _kernels.project_l1_ball(flat(out), flat(x), self._radius)
            else:
                np.copyto(out, lines_on_l1_ball(x, self._axes, self._radius))
            return out
        moduli = np.abs(x)
        shares = np.divide(
            self._resolve_into(np.empty_like(moduli), moduli, step),
            moduli,
            out=np.ones_like(moduli),
            where=moduli > 0,
        )
        return np.multiply(x, shares, out=out)

    def _contains(self, x: Array, tol: float) -> bool:
        largest = total_magnitude(x) if self._axes is None else np.abs(x).sum(self._axes, dtype=float).max()
        return float(largest) <= self._radius * (1 + tol)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return empty_kernel(shape, dtype).l1_ball(self._radius) if self._axes is None else None

    def _conjugate_value(self, y: Array) -> float:
        return self._radius * float(np.abs(y).max(self._axes).sum(dtype=float))

    def __repr__(self) -> str:
        return f"L1Ball({', '.join(filter(None, [show(self._radius), shown_axis(self._axes)]))})"
