"""The maps for two resolvents, and for a fixed point."""

import math
from functools import cached_property

import numpy as np

from ..._algebra.calculus.expressions import Implicit
from ..._algebra.calculus.resolvent import Resolvent
from ..._algebra.calculus.terms import Term
from ..._algebra.problems import FixedPoint
from ..._model.model import Map, Model, Unsuitable
from ..._vectors import Array, distance, norm, ratio
from ..common.backward import Backward, backward_of
from ..common.forward import Forward
from ..common.gauge import Gauge, quotient
from .map import ForwardBackwardMap, forward_of


class ThreeOperatorMap(ForwardBackwardMap):
    """h + f + g: the gradient of h, and the resolvents of f and of g. A set, if there is one, is g."""

    def _halves(self, model: Model) -> tuple[Forward, Backward]:
        if isinstance(model.problem, FixedPoint):
            return super()._halves(model)
        forward, f, g = self._partition(model)
        self._other = backward_of(f, model.shape, model.dtype)
        self._first_move = 0.0
        return forward, backward_of(g, model.shape, model.dtype)

    def __init__(self, model: Model, x0: Array) -> None:
        super().__init__(model, x0)
        self._kernels = [str(self._forward), str(self._backward), str(self._other)]

    def _partition(self, model: Model) -> tuple[Forward, list[Term], list[Term]]:
        rough = sorted(model.rough, key=lambda term: term.atom._is_indicator and term.operator is None)
        return forward_of(model), rough[:-1], rough[-1:]

    def admit(self, step: float, limit: float) -> None:
        """Refuse a step unless step L is below the limit."""
        self._admitted(step, limit)

    def slope(self, x: Array) -> Array | None:
        """∇h(x), or None if there is no h."""
        return None if self._forward.absent else self.gradient(x)

    def resolve_other(self, x: Array, step: float) -> Array:
        """prox_{step f}(x)."""
        return self._other.resolve(self._own(x), step)

    def mismatch(self, x: Array, y: Array, z: Array) -> float:
        """The residual, given y = prox_g(x) and f's answer z. They must agree, and so must their slopes."""
        move, size = distance(y, z), max(norm(y), norm(z))
        self._first_move = self._first_move or move
        left = max(move - 2 * self._gauge.rounding * max(size, norm(x)), 0.0)
        floor = self._gauge.share_at(size) * self._first_move
        slopes, points = quotient(left, distance(x, y) + floor), self._gauge.relative(left, max(size, floor))
        return max(points, slopes, self._backward.error, self._other.error)


class TwoOperatorMap(ThreeOperatorMap):
    """f + g, both by their resolvents. f is the smooth part, if there is one beside something else."""

    def _partition(self, model: Model) -> tuple[Forward, list[Term], list[Term]]:
        f, self._scale = list(model.smooth), Forward(model.smooth, model.field)
        if model.field is not None:
            if not isinstance(model.field, Resolvent):
                raise Unsuitable(
                    f"{model.field!r} has no resolvent; use Tseng, or a MonotoneMatrix if it is linear"
                )
            f.append(Term(Implicit(model.field), model.shape))
        return (Forward([]), f, model.rough) if f else (Forward([]), *super()._partition(model)[1:])

    def fixed_step(self, share: float) -> float:
        """`share` / L for the smooth part, or 1 if there is none."""
        return ratio(share, self._scale.lipschitz or 0.0) or 1.0


class FixedPointMap(Map):
    """A nonexpansive map S."""

    def __init__(self, model: Model, x0: Array) -> None:
        super().__init__(model, x0)
        if not isinstance(model.problem, FixedPoint):
            raise Unsuitable("it takes a FixedPoint problem")
        self._S, self._gauge = model.problem._S, Gauge(x0)
        self._kernels = [f"values of {self._S!r}"]
        self._last: tuple[Array, Array] | None = None
        self._first_move = 0.0

    def __call__(self, x: Array) -> Array:
        """S x."""
        if self._last is None or self._last[0] is not x:
            x.flags.writeable = False
            self._last = x, self._S(x)
            self._first_move = self._first_move or distance(*self._last)
        return self._last[1]

    def residual(self, x: Array) -> float:
        """‖S x − x‖, beside ‖x‖ or, if that is far larger, the first such distance: a drift never passes."""
        move, size = distance(x, self(x)), norm(x)
        drift = quotient(
            max(move - 2 * self._gauge.rounding * size, 0.0), self._first_move / self._gauge.share
        )
        if not size < self._gauge.largest:
            return math.nan
        floor = max(self._gauge.least_size, self._gauge.share * self._first_move)
        scale = floor if size < floor and self._fixes_zero else size
        return max(quotient(max(move - self._gauge.rounding * size, 0.0), scale), drift)

    @cached_property
    def _fixes_zero(self) -> bool:
        """Only then can x vanish, and need a scale from the start. A user's formula may fail just there."""
        try:
            with np.errstate(all="ignore"):
                return norm(self._S(self._zeros())) <= self._gauge.rounding * self._first_move
        except (ValueError, ArithmeticError):
            return False
