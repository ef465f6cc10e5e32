"""The map for a fixed point."""

import math
from functools import cached_property

import numpy as np

from .._algebra.problems import FixedPoint
from .._model.model import Model
from .._vectors import Array, distance, norm
from .common.base import Map, Unsuitable
from .common.monitor import Monitor, quotient


class FixedPointMap(Map):
    """A nonexpansive map S."""

    def __init__(self, model: Model, x0: Array) -> None:
        if not isinstance(model.problem, FixedPoint):
            raise Unsuitable("it takes a FixedPoint problem")
        self._S, self._monitor = model.problem._S, Monitor(x0)
        super().__init__(model, [f"values of {self._S!r}"])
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
            max(move - 2 * self._monitor.rounding * size, 0.0), self._first_move / self._monitor.share
        )
        if not size < self._monitor.largest:
            return math.nan
        floor = max(self._monitor.least_size, self._monitor.share * self._first_move)
        scale = floor if size < floor and self._fixes_zero else size
        return max(quotient(max(move - self._monitor.rounding * size, 0.0), scale), drift)

    @cached_property
    def _fixes_zero(self) -> bool:
        """Only then can x vanish, and need a scale from the start. A user's formula may fail just there."""
        try:
            with np.errstate(all="ignore"):
                return norm(self._S(self._zeros())) <= self._monitor.rounding * self._first_move
        except (ValueError, ArithmeticError):
            return False
