"""The sums whose prox is known in closed form."""

import math
from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from ..._vectors import Array, DType, Shape, dot
from ..functions.norms import L1Norm, L2Norm, L21Norm
from ..functions.penalties import GroupNorm, LinfNorm
from ..functions.quadratic import Linear, Zero
from ..functions.separable import SeparableSum
from ..operators.blocks import Block
from ..operators.expressions import factors_of, product_of
from ..sets.affine import Hyperplane
from ..sets.balls import Ball, L1Ball
from ..sets.boxes import Box
from ..sets.halfspaces import HalfSpace
from ..sets.sections import BoxSection
from ..sets.simplex import Simplex
from ..structure.immutable import cached, same
from .composition import Composed
from .expressions import Scaled, membership_tolerance
from .function import Function, ProxableFunction


class _Tilted(ProxableFunction):
    """f plus terms that add up to μ/2 ‖x‖² + ⟨c, x⟩ + a constant."""

    def __init__(self, f: Function, quadratics: list[Function]) -> None:
        self.f, self.quadratics = f, quadratics
        self.curvature = curvature = sum(part._isotropic_curvature() or 0.0 for part in quadratics)
        self._prox_is_exact, self._is_separable = f._prox_is_exact, f._is_separable
        self._has_conjugate = f._valued and f._prox_is_exact if curvature else f._has_conjugate
        self._coercive = self._has_conjugate and (curvature > 0 or (f._is_indicator and f._coercive))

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
        self._prox_is_exact, self._valued = (
            first._prox_is_exact and second._prox_is_exact,
            first._valued and second._valued,
        )
        self._is_separable = first._is_separable and second._is_separable
        self._homogeneous = first._homogeneous and second._homogeneous

    def _value(self, x: Array) -> float:
        return self.first._value(x) + self.second._value(x)

    def _prox(self, x: Array, step: Any) -> Array:
        return self.second._prox(self.first._prox(x, step), step)


class _BoxedL1(Chained):
    """Σ wᵢ|xᵢ| on a box. Its conjugate is finite where y points at no open side by more than w."""

    _has_conjugate = True

    def __init__(self, first: Function, box: Box, weights: Array) -> None:
        super().__init__(first, box)
        self.box, self.weights = box, weights
        self._coercive = bool(((weights > 0) | (np.isfinite(box._lower) & np.isfinite(box._upper))).all())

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


def _l1_weights(f: Function) -> Array | None:
    weight, f = unweighted(f)
    if type(f) is not L1Norm:
        return None
    return np.asarray(weight if f._weights is None else weight * f._weights)


def _two_l1_norms(f: Function, g: Function) -> Function | None:
    v, w = _l1_weights(f), _l1_weights(g)
    return None if v is None or w is None else L1Norm(v + w)


def _l1_in_box(f: Function, g: Function) -> Function | None:
    weights, g = _l1_weights(f), unweighted(g)[1]
    return _BoxedL1(f, g, weights) if weights is not None and isinstance(g, Box) else None


def _l1_on_simplex(f: Function, g: Function) -> Function | None:
    """Where x ≥ 0 the l1 norm is linear."""
    weights, g = _l1_weights(f), unweighted(g)[1]
    if weights is None or type(g) is not Simplex:
        return None
    return _Tilted(g, [Linear(weights)])


def _box_and_plane(f: Function, g: Function) -> Function | None:
    f, g = unweighted(f)[1], unweighted(g)[1]
    if not isinstance(f, Box):
        return None
    if type(g) is Simplex:
        return BoxSection(Box(np.maximum(f._lower, 0), f._upper), np.ones(()), g._total, solid=False)
    if type(g) is Hyperplane or type(g) is HalfSpace:
        return BoxSection(f, g._normal.real, g._offset, solid=type(g) is HalfSpace)
    return None


def _homogeneous_then_shrunk(f: Function, g: Function) -> Function | None:
    """Shrinking towards zero keeps every subgradient of a homogeneous f, so the proxes chain (Yu, 2013).

    If f is separable too, each element may shrink by a factor of its own.
    """
    atom = unweighted(g)[1]
    radial = type(atom) is L2Norm or (type(atom) is Ball and atom._center is None)
    keeps_signs = type(atom) in (L1Norm, L21Norm, GroupNorm, LinfNorm, L1Ball)
    return Chained(f, g) if f._homogeneous and (radial or (keeps_signs and f._is_separable)) else None


def _by_block(f: Function) -> SeparableSum | None:
    """`f` as a separable sum, if it is one or depends on only one block."""
    weight, f = unweighted(f)
    if isinstance(f, SeparableSum):
        return f if weight == 1 else SeparableSum([weight * g for g in f.functions], blocks=f._blocks)
    if not isinstance(f, Composed):
        return None
    *rest, last = factors_of(f.operator)
    if not isinstance(last, Block):
        return None
    parts: list[Function] = [Zero()] * len(last.blocks.shapes)
    g = f.outer @ product_of(rest) if rest else f.outer
    parts[last.index] = g if weight == 1 else weight * g
    return SeparableSum(parts, blocks=last.blocks)


def _same_blocks(f: Function, g: Function) -> Function | None:
    first, second = _by_block(f), _by_block(g)
    if first is None or second is None or not same(first._blocks, second._blocks):
        return None
    pairs = zip(first.functions, second.functions, strict=True)
    parts = [v if type(u) is Zero else u if type(v) is Zero else u + v for u, v in pairs]
    return SeparableSum(parts, blocks=first._blocks)


def _separable_in_box(f: Function, g: Function) -> Function | None:
    """In one dimension, the minimiser over an interval is the free minimiser, clipped."""
    return Chained(f, g) if f._is_separable and isinstance(unweighted(g)[1], Box) else None


# Each rule is tried on each ordered pair of parts, and replaces the pair by one function.
_RULES: tuple[Callable[[Function, Function], Function | None], ...] = (
    _like_terms,
    _two_boxes,
    _two_l1_norms,
    _same_blocks,
    _l1_on_simplex,
    _l1_in_box,
    _separable_in_box,
    _box_and_plane,
    _homogeneous_then_shrunk,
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
    quadratics = [part for part in parts if part._isotropic_curvature() is not None]
    f = _merged([part for part in parts if part._isotropic_curvature() is None])
    return _Tilted(f, quadratics) if f and quadratics else f
