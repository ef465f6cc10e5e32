"""Linear functions, which the calculus itself needs: the empty sum is one."""

from typing import Any

import numpy as np

from ..._caching import derived
from ..._checks import like, own_array
from ..._printing import show
from ..._vectors import Array, dot
from ..structure.records import FunctionStructure
from .expressions import indicator_value
from .function import Function, ProxableFunction, SmoothFunction


class Linear(SmoothFunction, ProxableFunction):
    """The real part of ⟨c, x⟩. `c` may be a number, or an array that broadcasts against x.

    Examples
    --------
    >>> ps.Linear([1, -2])([3, 4])
    -5.0
    """

    _broadcasts = True

    def __init__(self, c: Any) -> None:
        self._slope = own_array(c, "c")
        if self._slope.ndim or self._slope.dtype.kind == "c":
            self._domain_shape, self._data_dtype = self._slope.shape or None, self._slope.dtype

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(separable=True, quadratic=True, curvature=0.0, coercive=False)

    @derived
    def lipschitz(self) -> float:
        """0."""
        return 0.0

    def _value(self, x: Array) -> float:
        return dot(Linear._gradient(self, x), x)

    def _gradient(self, x: Array) -> Array:
        return np.zeros_like(x) + like(self._slope, x)

    def _prox(self, x: Array, step: Any) -> Array:
        return x - step * like(self._slope, x)

    def _conjugate_value(self, y: Array) -> float:
        return indicator_value(y, Linear._gradient(self, y))

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return Linear._gradient(self, y)

    def _project_domain(self, x: Array) -> Array:
        return x

    def __neg__(self) -> Function:
        return super().__neg__() if self._redefined else Linear(-self._slope)

    def __repr__(self) -> str:
        return f"Linear({show(self._slope)})"


class Zero(Linear):
    def __init__(self) -> None:
        super().__init__(0.0)

    def _prox(self, x: Array, step: Any) -> Array:
        return x
