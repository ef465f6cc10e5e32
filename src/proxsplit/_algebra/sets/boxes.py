"""Sets that constrain each element on its own."""

import math
from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import like, own_array
from ..._printing import show
from ..._vectors import Array, DType, Shape, dot
from ..calculus.closed_forms import Chained
from ..calculus.expressions import membership_tolerance
from ..calculus.function import Function
from ..calculus.resolvent import empty_kernel, spread
from ..structure.records import FunctionStructure
from .base import EmptySet, Projector
from .sections import BoxSection


class Box(Projector):
    """The real arrays with lower ≤ x ≤ upper.

    Parameters
    ----------
    lower, upper : array_like or None
        Numbers, or arrays that broadcast against x. None, -inf and inf mean no bound.

    Examples
    --------
    >>> ps.Box(0, [1, 2]).project([-1, 5])
    array([0., 2.])
    """

    _real_only = _broadcasts = True

    def __init__(self, lower: Any, upper: Any) -> None:
        self._lower = lower = own_array(
            -math.inf if lower is None else lower, "lower", real=True, infinite=True
        )
        self._upper = upper = own_array(
            math.inf if upper is None else upper, "upper", real=True, infinite=True
        )
        try:
            self._domain_shape = np.broadcast_shapes(lower.shape, upper.shape) or None
        except ValueError:
            raise ValueError(
                f"lower has shape {lower.shape}, which does not fit upper's {upper.shape}"
            ) from None
        if ((lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
            raise EmptySet(
                "the box is empty: no real number lies between lower and upper somewhere; need lower <= upper"
            )

    def _declare(self) -> FunctionStructure:
        bounds = self._lower, self._upper
        return FunctionStructure(
            bounds=bounds,
            separable=True,
            coercive=all(np.isfinite(bound).all() for bound in bounds),
            homogeneous=all(((bound == 0) | np.isinf(bound)).all() for bound in bounds),
            _in_place=True,
        )

    def _merged_with(self, weight: float, other: Function) -> Function | None:
        if other._facts.bounds is None:
            return None
        lower, upper = other._facts.bounds
        return Box(np.maximum(self._lower, lower), np.minimum(self._upper, upper))

    def _combined_with(self, weight: float, other: Function) -> Function | None:
        if other._facts.l1_weights is not None:
            return _BoxedL1(other, self, other._facts.l1_weights)
        return other._facts.plane and BoxSection(self._lower, self._upper, *other._facts.plane)

    def _project(self, x: Array) -> Array:
        return self._resolve_into(np.empty_like(x), x, 1.0)

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        return x.clip(like(self._lower, x), like(self._upper, x), out=out)

    def _contains(self, x: Array, tol: float) -> bool:
        return bool(np.abs(x - self._project(x)).max() <= tol * np.abs(x).max())

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox:
        return empty_kernel(shape, dtype).box(
            spread(self._lower, shape, dtype), spread(self._upper, shape, dtype)
        )

    def _conjugate_value(self, y: Array) -> float:
        corner = np.where(y > 0, self._upper, np.where(y < 0, self._lower, 0.0))
        return float((corner * y).sum())

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return y - y.clip(step * like(self._lower, y), step * like(self._upper, y))

    def __repr__(self) -> str:
        return f"Box({show(self._lower)}, {show(self._upper)})"


class _BoxedL1(Chained):
    """Σ wᵢ|xᵢ| on a box. Its conjugate is finite where y points at no open side by more than w."""

    def __init__(self, first: Function, box: Box, weights: Array) -> None:
        super().__init__(first, box)
        self.box, self.weights = box, weights

    def _declare(self) -> FunctionStructure:
        box, weights = self.box, self.weights
        coercive = bool(((weights > 0) | (np.isfinite(box._lower) & np.isfinite(box._upper))).all())
        return super()._declare()._with(conjugate=True, coercive=coercive)

    def _outward(self, y: Array) -> float:
        """The largest |y| / w among the elements that point at an open side."""
        is_open = np.where(y > 0, np.isinf(self.box._upper), np.isinf(self.box._lower)) & (y != 0)
        with np.errstate(divide="ignore"):
            return float(np.divide(np.abs(y), self.weights, out=np.zeros(y.shape), where=is_open).max())

    def _conjugate_value(self, y: Array) -> float:
        if self._outward(y) > 1 + membership_tolerance(y):
            return math.inf
        side = np.where(y > 0, self.box._upper, self.box._lower)
        pulled = (np.abs(y) > self.weights) & np.isfinite(side)
        x = np.where(pulled, side, np.clip(0.0, self.box._lower, self.box._upper))  # attains the supremum
        return float((y * x - self.weights * np.abs(x)).sum())

    def _dual_scale(self, y: Array) -> float:
        return 1 / max(1.0, self._outward(y))


class NonNegative(Box):
    """The real arrays with x ≥ 0.

    Examples
    --------
    >>> ps.NonNegative().project([-1, 5])
    array([0., 5.])
    """

    def __init__(self) -> None:
        super().__init__(0, None)

    def __repr__(self) -> str:
        return "NonNegative()"


class Reals(Box):
    """All real arrays. Add it to a problem with complex operators or data to keep the unknown real.

    A `Box`, or any other term on the unknown that is only defined for real arrays, does the same.

    Examples
    --------
    >>> ps.solve(ps.LeastSquares([[1j], [1]], [2j, 4 + 1j]) + ps.Reals()).x.round(6)
    array([3.])
    """

    def __init__(self) -> None:
        super().__init__(None, None)

    def __repr__(self) -> str:
        return "Reals()"


class Point(Projector):
    """The set that holds only `b`, so that ``Point(b) @ A`` is the constraint A x = b.

    Examples
    --------
    >>> ps.Point([1, 2]).project([7, 7])
    array([1., 2.])
    """

    _broadcasts = True

    def __init__(self, b: Any) -> None:
        self._point = own_array(b, "b")
        if self._point.ndim or self._point.dtype.kind == "c":
            self._domain_shape, self._data_dtype = self._point.shape or None, self._point.dtype

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(separable=True, coercive=True, _point=self._point)

    def _project(self, x: Array) -> Array:
        return np.full_like(x, self._point)

    def _conjugate_value(self, y: Array) -> float:
        return dot(y, self._project(y))

    def __repr__(self) -> str:
        return f"Point({show(self._point)})"
