"""The sums whose prox is known in closed form.

The rules here hold for any functions with certain facts. Those that need a formula of one function, such
as two boxes or a box and a plane, are that function's `_merged_with` and `_combined_with`.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from ..._caching import cached
from ..._vectors import Array, DType, Shape, dot
from ..structure.equality import same
from ..structure.records import FunctionStructure
from .expressions import Scaled
from .function import Function, ProxableFunction
from .linear import Zero
from .separable import SeparableSum
from .sums import total


class Tilted(ProxableFunction):
    """f plus terms that add up to μ/2 ‖x‖² + ⟨c, x⟩ + a constant."""

    def __init__(self, f: Function, quadratics: list[Function]) -> None:
        self.f, self.quadratics = f, quadratics
        self.curvature = sum(part._facts.curvature or 0.0 for part in quadratics)

    def _declare(self) -> FunctionStructure:
        f = self.f._facts
        conjugate = f.valued and f.exact_prox if self.curvature else f.conjugate
        return FunctionStructure(
            convex=f.convex,
            exact_prox=f.exact_prox,
            separable=f.separable,
            conjugate=conjugate and f.convex,
            coercive=conjugate and (self.curvature > 0 or (f.indicator and f.coercive)),
        )

    @cached
    def _slope(self, shape: Shape, dtype: DType) -> Any:
        return sum(part._gradient(np.zeros(shape, dtype)) for part in self.quadratics)

    def _value(self, x: Array) -> float:
        return sum(part._value(x) for part in (self.f, *self.quadratics))

    def _prox(self, x: Array, step: Any) -> Array:
        damping = 1 + step * self.curvature
        return self.f._prox((x - step * self._slope(x.shape, x.dtype)) / damping, step / damping)

    def _conjugate_value(self, y: Array) -> float:
        tilted = y - self._slope(y.shape, y.dtype)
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

    def _declare(self) -> FunctionStructure:
        parts = [self.first._facts, self.second._facts]
        return FunctionStructure._common(
            parts, smooth=False, quadratic=False, conjugate=False, coercive=False
        )

    def _value(self, x: Array) -> float:
        return self.first._value(x) + self.second._value(x)

    def _prox(self, x: Array, step: Any) -> Array:
        return self.second._prox(self.first._prox(x, step), step)


def unweighted(f: Function) -> tuple[float, Function]:
    return (f.weight, f.inner) if isinstance(f, Scaled) else (1.0, f)


def _like_terms(f: Function, g: Function) -> Function | None:
    (a, f), (b, g) = unweighted(f), unweighted(g)
    return (a + b) * f if same(f, g) else None


def _same_kind(f: Function, g: Function) -> Function | None:
    weight, f = unweighted(f)
    return f._merged_with(weight, g)


def _same_blocks(f: Function, g: Function) -> Function | None:
    (a, f), (b, g) = unweighted(f), unweighted(g)
    first, second = f._by_blocks(), g._by_blocks()
    if first is None or second is None or not same(first[0], second[0]):
        return None
    parts = (
        total([h if weight == 1 else weight * h for weight, h in ((a, u), (b, v)) if h is not None])
        for u, v in zip(first[1], second[1], strict=True)
    )
    return SeparableSum([part or Zero() for part in parts], blocks=first[0])


def _known_pair(f: Function, g: Function) -> Function | None:
    weight, f = unweighted(f)
    return f._combined_with(weight, g)


def _separable_in_box(f: Function, g: Function) -> Function | None:
    """In one dimension, the minimiser of a convex function over an interval is the free one, clipped."""
    return Chained(f, g) if f._facts.separable and f._facts.convex and g._facts.bounds else None


def _homogeneous_then_shrunk(f: Function, g: Function) -> Function | None:
    """Shrinking towards zero keeps every subgradient of a homogeneous f, so the proxes chain (Yu, 2013).

    If f is separable too, each element may shrink by a factor of its own.
    """
    first, second = f._facts, g._facts
    shrinks = second.radial or (second.absolute and first.separable)
    return Chained(f, g) if first.homogeneous and shrinks and first.convex and second.convex else None


# Each rule is tried on each ordered pair of parts, and replaces the pair by one function.
_RULES = (_like_terms, _same_kind, _same_blocks, _known_pair, _separable_in_box, _homogeneous_then_shrunk)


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
    if not all(part._facts.proxable for part in parts):
        return None
    quadratics = [part for part in parts if part._facts.curvature is not None]
    f = _merged([part for part in parts if part._facts.curvature is None])
    return Tilted(f, quadratics) if f and quadratics else f
