"""Euclidean and l1 balls."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import non_negative, own_array
from ..._printing import show
from ..._vectors import Array, DType, Shape, dot, flat, norm, total_magnitude
from ..calculus.resolvent import empty_kernel, spread
from ..structure.records import FunctionStructure
from .base import Projector


class _CompiledBall(Projector):
    def __init__(self, radius: float) -> None:
        self._radius = non_negative(radius, "radius")

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(absolute=True, coercive=True, _in_place=True)

    def _project(self, x: Array) -> Array:
        return self._resolve_into(np.empty(x.shape, x.dtype), x, 1.0)

    def _dual_scale(self, y: Array) -> float:
        return 1.0


class Ball(_CompiledBall):
    """The arrays with ‖x − center‖ ≤ radius. `center` may broadcast against x.

    Examples
    --------
    >>> ps.Ball(1).project([3, 4])
    array([0.6, 0.8])
    """

    _broadcasts = True

    def __init__(self, radius: float, center: Any = 0) -> None:
        super().__init__(radius)
        center = own_array(center, "center")
        self._center = center if center.any() else None
        if center.ndim or center.dtype.kind == "c":
            self._domain_shape, self._data_dtype = center.shape or None, center.dtype

    def _declare(self) -> FunctionStructure:
        return super()._declare()._with(radial=self._center is None, absolute=self._center is None)

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        center = None if self._center is None else flat(spread(self._center, x.shape, x.dtype))
        _kernels.project_ball(flat(out), flat(x), center, self._radius)
        return out

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox:
        return empty_kernel(shape, dtype).ball(self._radius, spread(self._center, shape, dtype))

    def _conjugate_value(self, y: Array) -> float:
        shift = 0.0 if self._center is None else dot(y.ravel(), spread(self._center, y.shape, y.dtype))
        return self._radius * norm(y) + shift

    def __repr__(self) -> str:
        return f"Ball({show(self._radius)}{'' if self._center is None else f', center={show(self._center)}'})"


class L1Ball(_CompiledBall):
    """The arrays with Σ|xᵢ| ≤ radius. The projection takes expected linear time.

    Examples
    --------
    >>> ps.L1Ball(2).project([3, -2, 0.5])
    array([ 1.5, -0.5,  0. ])
    """

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        if x.dtype.kind != "c":
            _kernels.project_l1_ball(flat(out), flat(x), self._radius)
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
        return total_magnitude(x) <= self._radius * (1 + tol)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox:
        return empty_kernel(shape, dtype).l1_ball(self._radius)

    def _conjugate_value(self, y: Array) -> float:
        return self._radius * float(np.abs(y).max())

    def __repr__(self) -> str:
        return f"L1Ball({show(self._radius)})"
