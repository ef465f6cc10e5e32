"""The sums whose prox is known in closed form."""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from .._checks import like
from .._immutable import same
from .._sets.boxes import Box
from .._vectors import Array, dot
from .base import Function, ProxableFunction
from .expressions import Scaled
from .quadratic import Zero


class _Tilted(ProxableFunction):
    """f plus terms that add up to μ/2 ‖x‖² + ⟨c, x⟩ + a constant."""

    def __init__(self, f: Function, quadratics: list[Function], curvature: float, slope: Any) -> None:
        self.f, self.quadratics, self.curvature, self.slope = f, quadratics, curvature, np.asarray(slope)
        self._exact, self._separable = f._exact, f._separable
        self._has_conjugate = f._valued and f._exact if curvature else f._has_conjugate
        self._coercive = curvature > 0

    def _value(self, x: Array) -> float:
        return sum(part._value(x) for part in (self.f, *self.quadratics))

    def _prox(self, x: Array, step: Any) -> Array:
        damping = 1 + step * self.curvature
        return self.f._prox((x - step * like(self.slope, x)) / damping, step / damping)

    def _conjugate_value(self, y: Array) -> float:
        tilted = y - like(self.slope, y)
        if not self.curvature:
            return self.f._conjugate_value(tilted) - sum(q._value(np.zeros_like(y)) for q in self.quadratics)
        x = self.f._prox(tilted / self.curvature, 1 / self.curvature)  # where the supremum is attained
        return dot(y, x) - self._value(x)

    def _dual_scale(self, y: Array) -> float:
        return 1.0 if self.curvature else super()._dual_scale(y)


class Chained(ProxableFunction):
    """first + second, where the prox of the sum is that of `second` after that of `first`."""

    def __init__(self, first: Function, second: Function) -> None:
        self.first, self.second = first, second
        self._exact, self._valued = first._exact and second._exact, first._valued and second._valued
        self._separable = first._separable and second._separable

    def _value(self, x: Array) -> float:
        return self.first._value(x) + self.second._value(x)

    def _prox(self, x: Array, step: Any) -> Array:
        return self.second._prox(self.first._prox(x, step), step)


def unweighted(f: Function) -> tuple[float, Function]:
    return (f.weight, f.inner) if isinstance(f, Scaled) else (1.0, f)


def _like_terms(f: Function, g: Function) -> Function | None:
    (a, f), (b, g) = unweighted(f), unweighted(g)
    return (a + b) * f if same(f, g) else None


def _two_boxes(f: Function, g: Function) -> Function | None:
    f, g = unweighted(f)[1], unweighted(g)[1]
    if isinstance(f, Box) and isinstance(g, Box):
        return Box(np.maximum(f._lower, g._lower), np.minimum(f._upper, g._upper))
    return None


def _separable_in_box(f: Function, g: Function) -> Function | None:
    """In one dimension, the minimiser over an interval is the free minimiser, clipped."""
    return Chained(f, g) if f._separable and isinstance(unweighted(g)[1], Box) else None


# Each rule is tried on each ordered pair of parts, and replaces the pair by one function.
_RULES: tuple[Callable[[Function, Function], Function | None], ...] = (
    _like_terms,
    _two_boxes,
    _separable_in_box,
)


def _merged(parts: list[Function]) -> Function | None:
    if len(parts) < 2:
        return parts[0] if parts else Zero()
    for rule in _RULES:
        for i, j in permutations(range(len(parts)), 2):
            if (merged := rule(parts[i], parts[j])) is not None:
                return _merged([merged, *(part for k, part in enumerate(parts) if k not in (i, j))])
    return None


def closed_form(parts: Sequence[Function]) -> Function | None:
    """One function that equals the sum of the parts and has a prox of its own, if one is known."""
    forms = [part._isotropic() for part in parts]
    f = _merged([part for part, form in zip(parts, forms, strict=True) if form is None])
    if f is None or not any(forms):
        return f
    curvatures, slopes = zip(*filter(None, forms), strict=True)
    quadratics = [part for part, form in zip(parts, forms, strict=True) if form]
    return _Tilted(f, quadratics, sum(curvatures), sum(slopes))
