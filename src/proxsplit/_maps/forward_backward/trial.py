"""The outcome of one forward-backward step."""

from typing import TYPE_CHECKING

import numpy as np

from ..._vectors import Array, combine, dot

if TYPE_CHECKING:
    from .map import ForwardBackwardMap

NEGLIGIBLE = 8  # roundings of a point, below which a move says nothing


class Trial:
    """The step from x to z = FB(x) = prox(x − α∇f(x)). What is costly is computed when asked for.

    Attributes
    ----------
    point : ndarray
        z.
    step : float
        α.
    distance : float
        ‖z − x‖.
    residual : float
        A scale-free measure of how far z is from a solution, for the state.
    """

    __slots__ = (
        "_alignment", "_change", "_fb", "_gradient", "_gradient_norm", "_negligible", "_second",
        "_size", "_start", "distance", "point", "residual", "step",
    )  # fmt: skip
    residual: float

    def __init__(
        self,
        fb: "ForwardBackwardMap",
        start: Array | None,
        point: Array,
        step: float,
        distance: float,
        gradient_norm: float,
        size: float,
    ) -> None:
        self._fb, self._start, self._gradient_norm, self._size = fb, start, gradient_norm, size
        self.point, self.step, self.distance = point, step, distance
        # A move within rounding says nothing about the gradient's change, or about the step.
        self._negligible = distance <= NEGLIGIBLE * fb._monitor.rounding * size
        self._gradient: Array | None = None
        self._change: Array | None = None
        self._second: Array | None = None
        self._alignment: float | None = None

    def _origin(self) -> Array:
        if self._start is None:
            raise TypeError("a step with inertia does not keep its starting point; extrapolate first instead")
        return self._start

    @property
    def move(self) -> Array:
        """x − z."""
        return combine(1, self._origin(), -1, self.point)

    @property
    def gradient(self) -> Array:
        """∇f(x)."""
        if self._gradient is None:
            self._gradient = self._fb._forward.gradient(self._origin())
        return self._gradient

    def _rise(self) -> Array:
        """∇f(z) − ∇f(x)."""
        if self._change is None:
            self._change = self._fb._forward.change(self._origin(), self.point)
        return self._change

    @property
    def gradient_change(self) -> Array:
        """∇f(x) − ∇f(z), or zero if z is x to within rounding."""
        return np.zeros_like(self.point) if self._negligible else -self._rise()

    @property
    def point_gradient(self) -> Array:
        """∇f(z)."""
        return self.gradient if self._negligible else self.gradient + self._rise()

    @property
    def second(self) -> Array:
        """FB(z), with the same step."""
        if self._second is None:
            self._second = self._fb._attempt(self.point, self.step).point
        return self._second

    def turns_back(self, before: Array) -> bool:
        """Whether this step pulled against the way to z from `before`, which the inertia was added to."""
        if self._alignment is None:
            self._alignment = dot(self.move, combine(1, self.point, -1, before))
        return self._alignment > 0
