"""Infimal convolutions: the Moreau envelope of a function, and the distance to a set."""

import math
from typing import Any

from ..._checks import positive
from ..._vectors import Array, Shape, distance, norm, squared_norm
from ..calculus.expressions import as_function, as_set, membership_tolerance
from ..calculus.function import Function, ProxableFunction, SmoothFunction
from ..structure.immutable import derived, show


class _Envelope(ProxableFunction):
    def __init__(self, inner: Function) -> None:
        self.inner = inner
        self._domain_shape, self._data_dtype, self._real_only = (
            inner._domain_shape,
            inner._data_dtype,
            inner._real_only,
        )
        self._prox_is_exact, self._valued = inner._prox_is_exact, inner._valued
        self._has_conjugate, self._coercive = inner._has_conjugate, inner._coercive

    def _accepts(self, shape: Shape) -> bool:
        return self.inner._accepts(shape)

    def _project_domain(self, x: Array) -> Array:
        return x


class MoreauEnvelope(_Envelope, SmoothFunction):
    """The least value of f(u) + ‖u − x‖² / (2 parameter): a smooth function with the minimisers of f.

    That of a set is its squared distance over 2 parameter.

    Examples
    --------
    >>> ps.MoreauEnvelope(ps.L1Norm(), 2).gradient([1, -5])
    array([ 0.5, -1. ])
    """

    def __init__(self, f: Any, parameter: float) -> None:
        super().__init__(f := as_function(f))
        if not f._proxable:
            raise TypeError(f"{f!r} has no prox, which its Moreau envelope needs")
        self.parameter = positive(parameter, "parameter")
        self._is_separable, self._is_quadratic = f._is_separable, f._is_quadratic

    @derived
    def lipschitz(self) -> float:
        """1 / parameter."""
        return 1 / self.parameter

    def _value(self, x: Array) -> float:
        u = self.inner._prox(x, self.parameter)
        height = 0.0 if self.inner._is_indicator else self.inner._value(u)
        return height + distance(x, u) ** 2 / (2 * self.parameter)

    def _gradient(self, x: Array) -> Array:
        return self.inner._conjugate_prox(x / self.parameter, 1 / self.parameter)

    def _prox(self, x: Array, step: Any) -> Array:
        total = step + self.parameter
        return self.parameter / total * x + step / total * self.inner._prox(x, total)

    def _conjugate_value(self, y: Array) -> float:
        return self.inner._conjugate_value(y) + self.parameter / 2 * squared_norm(y)

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        damping = 1 + step * self.parameter
        return self.inner._conjugate_prox(y / damping, step / damping)

    def _dual_scale(self, y: Array) -> float:
        return self.inner._dual_scale(y)

    def __repr__(self) -> str:
        return f"MoreauEnvelope({self.inner!r}, {show(self.parameter)})"


class Distance(_Envelope):
    """The Euclidean distance to the set `C`, not squared.

    Examples
    --------
    >>> ps.Distance(ps.Ball(1))([3, 4])
    4.0
    """

    def __init__(self, C: Any) -> None:
        super().__init__(as_set(C))
        self._homogeneous = C._homogeneous

    def _value(self, x: Array) -> float:
        return distance(x, self.inner._prox(x, 1.0))

    def _prox(self, x: Array, step: float) -> Array:
        nearest = self.inner._prox(x, 1.0)
        gap = distance(x, nearest)
        return x + step / gap * (nearest - x) if gap > step else nearest

    def _conjugate_value(self, y: Array) -> float:
        return self.inner._conjugate_value(y) if norm(y) <= 1 + membership_tolerance(y) else math.inf

    def _conjugate_prox(self, y: Array, step: float) -> Array:
        outward = self.inner._conjugate_prox(y, step)
        return outward / max(1.0, norm(outward))

    def _dual_scale(self, y: Array) -> float:
        return min(1 / max(1.0, norm(y)), self.inner._dual_scale(y))

    def __repr__(self) -> str:
        return f"Distance({self.inner!r})"
