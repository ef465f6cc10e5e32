"""The steps of a primal-dual method, and the adaptation of their ratio."""

import math

from ..._vectors import Array, distance, epsilon, norm, ratio
from ..common.schedule import LARGEST_CHANGE, due
from .map import Iterate, PrimalDualMap


class StepBalancer:
    """The steps of a primal-dual method: τ = 1/(L/2 + ω‖K‖) and σ = ω/‖K‖, less a margin.

    The weight ω follows the ratio of the distances that y and x have travelled since its last change
    (Applegate and others, 2021). Steps that a user gives stay as they are.
    """

    def __init__(
        self, saddle: PrimalDualMap, start: Iterate, step: float | None, dual_step: float | None
    ) -> None:
        self._norm, self._mark, self._count = saddle.norm, start, 0
        self.fixed, self._guessing = bool(step or dual_step), saddle.lipschitz is None
        self._lipschitz = saddle._local_lipschitz(start.x) if saddle.lipschitz is None else saddle.lipschitz
        self._weight = self.primal = self.dual = 1.0
        self._set(ratio(self._lipschitz, self._norm) or 1.0)
        if step and not self._guessing:
            room = 1 / step - saddle._least_lipschitz / 2 - (dual_step or 0.0) * saddle._least_norm**2
            if room < -1e-9 / step or (room <= 0 and not dual_step):
                raise ValueError(
                    "the steps must satisfy 1/step - dual_step ‖K‖² >= L/2, where "
                    f"‖K‖ is {saddle._least_norm:.6g} and L is {saddle._least_lipschitz:.6g}, "
                    "or they may diverge; leave one or both out"
                )
        if step:
            spare = max(1 / step - self._lipschitz / 2, 1e-3 / step)
            self.primal, self.dual = step, dual_step or ratio(0.99 * spare, self._norm**2) or 1.0
        elif dual_step:
            self._set(dual_step * self._norm)

    def _set(self, weight: float) -> None:
        self._weight = weight
        self.dual = ratio(weight, self._norm) or 1.0
        self.primal = ratio(0.99, 0.55 * self._lipschitz + weight * self._norm) or 1.0

    def admits(self, now: Iterate, x: Array, gradient: Array) -> bool:
        """Whether the step to x bears out the estimate of an unknown L. If not, the step gets shorter."""
        if self.fixed or not self._guessing:
            return True
        move, change = distance(now.x, x), distance(now.gradient, gradient)
        if change <= self._lipschitz * move or (
            move <= 16 * epsilon(x.dtype) * norm(x) and change < math.inf
        ):
            return True
        self._lipschitz = max(2 * self._lipschitz, 0.1 / self.primal)
        if self._lipschitz > 1e100:
            raise ValueError(
                "no step is short enough: the gradient must be finite and Lipschitz near this point"
            )
        self._set(self._weight)
        return False

    def adapt(self, now: Iterate) -> None:
        if self.fixed:
            return
        self._count += 1
        if self._guessing and due(self._count):
            self._lipschitz /= 2
        if due(self._count):
            primal, dual = distance(self._mark.x, now.x), distance(self._mark.y, now.y)
            if max(primal / (norm(now.x) or 1), dual / (norm(now.y) or 1)) > 100 * epsilon(now.x.dtype):
                change = math.sqrt(dual / primal / self._weight) if primal else LARGEST_CHANGE
                self._set(
                    self._weight * min(max(change, 1 / LARGEST_CHANGE if dual else 0.5), LARGEST_CHANGE)
                )
            self._set(self._weight)
            self._mark = now
