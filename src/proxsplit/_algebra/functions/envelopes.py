"""Infimal convolutions: the Moreau envelope of a function, and the distance to a set."""

import math
from typing import Any

from ..._caching import derived
from ..._checks import positive
from ..._printing import show
from ..._vectors import Array, Shape, distance, norm, squared_norm
from ..calculus.expressions import as_function, as_set, membership_tolerance
from ..calculus.function import Function, ProxableFunction, SmoothFunction
from ..structure.records import FunctionStructure


class _Envelope(ProxableFunction):
    def __init__(self, inner: Function) -> None:
        self.inner = inner
        self._act_like(inner)

    def _declare(self) -> FunctionStructure:
        kept = ("convex", "exact_prox", "valued", "conjugate", "coercive")
        return FunctionStructure(**{name: getattr(self.inner._facts, name) for name in kept})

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
        if not (f._facts.proxable and f._facts.convex):
            raise TypeError(f"{f!r} has no prox or is not convex; a smooth Moreau envelope needs both")
        self.parameter = positive(parameter, "parameter")

    def _declare(self) -> FunctionStructure:
        return (
            super()
            ._declare()
            ._with(separable=self.inner._facts.separable, quadratic=self.inner._facts.quadratic)
        )

    @derived
    def lipschitz(self) -> float:
        """1 / parameter."""
        return 1 / self.parameter

    def _value(self, x: Array) -> float:
        u = self.inner._prox(x, self.parameter)
        height = 0.0 if self.inner._facts.indicator else self.inner._value(u)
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

    def _declare(self) -> FunctionStructure:
        return super()._declare()._with(homogeneous=self.inner._facts.homogeneous)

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
