"""The forward-backward map, which most methods are made of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._algebra.problems import FixedPoint
from ..._checks import positive
from ..._model.model import Model
from ..._vectors import Array, combine, distance, norm, ratio
from ..common.backward import Backward, backward_of
from ..common.base import Map, Unsuitable
from ..common.criteria import Criterion
from ..common.forward import Forward, forward_of
from ..common.fusion import Slot
from ..common.monitor import Monitor
from .search import endless, search
from .trial import Trial


class StepRule(ABC):
    """A way to choose steps from what a method meets. What it must remember goes in `fb._memory`."""

    @abstractmethod
    def _take(self, fb: "ForwardBackwardMap", x: Array, correction: Array | None) -> Trial: ...


Step: TypeAlias = float | Callable[[int], float] | StepRule
# For the extrapolated point y and the new point z: ‖y − z‖², ‖∇f(y)‖², ‖z‖² and ⟨y − z, z − x⟩.
StepSums: TypeAlias = tuple[float, float, float, float]


class FusedStep(NamedTuple):
    """Both halves of the map, and ``take(x, previous, inertia, step)``, which gives z in one pass."""

    forward: Forward
    backward: Backward
    take: Callable[[Array, Array, float, float], tuple[Array, StepSums]]
    description: str


STEP: Slot[[Model], FusedStep] = Slot()


class ForwardBackwardMap(Map):
    """FB(x) = prox_{αg}(x − α∇f(x)), for f the smooth part of a problem and g the rest.

    For an inclusion, read A for ∇f and the resolvent of B for the prox. Each call runs in a fused
    kernel when the problem has the structure for one. Methods get a map; they never build one. They
    leave the arrays that pass through it unchanged, writing ``x = x + d`` and not ``x += d``.
    """

    def __init__(self, model: Model, x0: Array, halves: tuple[Forward, Backward] | None = None) -> None:
        if isinstance(model.problem, FixedPoint):
            raise Unsuitable("a FixedPoint problem takes Mann, Halpern or SakuraiIiduka")
        fused = None if halves else STEP.build(model)
        self._forward, self._backward = (
            halves
            or (fused and fused[:2])
            or (
                forward_of(model.smooth, model.dtype, model.field),
                backward_of(model.nonsmooth, model.shape, model.dtype),
            )
        )
        super().__init__(model, [fused.description] if fused else [str(self._forward), str(self._backward)])
        self._fused = fused and fused.take
        self._monitor, self._start = Monitor(x0), [x0]
        self._count = 0  # of steps taken
        self._memory: float | None = None
        self._curvature = math.nan

    @property
    def lipschitz(self) -> float | None:
        """A Lipschitz constant L of ∇f, or None if none is known."""
        return self._forward.lipschitz

    def fixed_step(self, share: float) -> float | None:
        """`share` / L, or None if L is unknown."""
        if self.lipschitz is None:
            return None
        self._prepare()
        return share / self.lipschitz if self.lipschitz else self._natural_step()

    def gradient(self, x: Array) -> Array:
        """∇f(x)."""
        return self._forward.gradient(self._own(x))

    def value(self, x: Array) -> float:
        """f(x)."""
        return self._forward.value(self._own(x))

    def resolve(self, x: Array, step: float = 1.0) -> Array:
        """prox_{step g}(x)."""
        return self._backward.resolve(self._own(x), step)

    def project(self, x: Array) -> Array:
        """The nearest point of the domain of g."""
        return self._backward.project(self._own(x))

    def fix(self, x: Array) -> tuple[Array, float]:
        """S x for the problem's `fixed_point`, or x if it has none, and its relative distance from x."""
        S, x = self._model.fixed_point, self._own(x)
        if S is None:
            return x, 0.0
        image = S(x)
        return image, self._monitor.relative(distance(x, image), norm(x))

    def residual(self, x: Array) -> float:
        """How far `x` is from solving the problem, as a scale-free number."""
        self._prepare()
        return self._measured(self._attempt(self._own(x), self._natural_step())).residual

    def step(
        self,
        x: Array,
        rule: Step,
        *,
        limit: float = math.inf,
        previous: Array | None = None,
        inertia: float = 0.0,
        correction: Array | None = None,
    ) -> Trial:
        """Take the next step from `x`.

        Parameters
        ----------
        x : ndarray
        rule : float, callable or step rule
            α, or a function of n = 1, 2, … that gives it, or a search or other rule.
        limit : float
            A given α is refused unless α L is below this.
        previous, inertia
            Start from ``x + inertia * (x - previous)`` instead.
        correction : ndarray, optional
            Subtract this too before the prox.
        """
        x = self._own(x)
        self._prepare()
        self._count += 1
        if self._count > 1 and self._count.bit_count() == 1:
            if not self._forward.globally_lipschitz:
                self._curvature = self._forward.curvature(x, self._backward.project) or self._curvature
            elif not all(
                term.atom._facts.quadratic for term in self._forward.terms
            ):  # x0 may lie where f is flat
                self._curvature = max(self._forward.curvature(x, self._backward.project), self._curvature)
        if isinstance(rule, StepRule):
            return self._measured(
                rule._take(self, self._extrapolated(x, previous, inertia), correction), correction
            )
        step = self._admitted(rule(self._count) if callable(rule) else rule, limit)
        if self._fused and correction is None:
            return self._measured(
                self._fused_attempt(x, x if previous is None else self._own(previous), inertia, step)
            )
        start = self._extrapolated(x, previous, inertia)
        return self._measured(self._attempt(start, step, None, correction), correction)

    def _objective(self, x: Array) -> float:
        """f(x) + g(x)."""
        g = self._backward.function
        with np.errstate(all="ignore"):
            rest = 0.0 if g is None else g._value(x)
            return rest + self._forward.value(x) if rest < math.inf else rest

    def _own(self, x: Array) -> Array:
        return np.asarray(x, self._model.dtype, order="C")

    def _admitted(self, step: float, limit: float) -> float:
        step = positive(step, "step")
        if limit < math.inf and step * (self.lipschitz or 0.0) >= limit * (1 - 1e-12):
            least = self._forward.least_lipschitz
            if step * least >= limit * (1 - 1e-12):
                raise ValueError(
                    f"step must lie in (0, {limit:.3g}/L) = (0, {limit / least:.6g}) for this method, where "
                    f"L is the Lipschitz constant of the gradient, but it is {step:.6g} and may diverge; "
                    "leave it out, or use a line search"
                )
        return step

    def _extrapolated(self, x: Array, previous: Array | None, inertia: float) -> Array:
        if previous is None:
            return x
        y = self._forward.extrapolate(x, self._own(previous), inertia)
        return self._inside(y, otherwise=x) if inertia else x

    def _inside(self, x: Array, otherwise: Array) -> Array:
        """`x`, unless f is not finite there."""
        if self._forward.globally_lipschitz:
            return x
        with np.errstate(all="ignore"):
            return x if self._forward.is_defined_at(x) else otherwise

    def _attempt(
        self, x: Array, step: float, gradient: Array | None = None, correction: Array | None = None
    ) -> Trial:
        if self._fused and correction is None:
            return self._fused_attempt(x, x, 0.0, step)
        gradient = self._forward.gradient(x) if gradient is None else gradient
        z = self._backward.resolve(combine(1, x, -step, gradient, -1, correction), step)
        trial = Trial(self, x, z, step, distance(x, z), norm(gradient), norm(z))
        trial._gradient = gradient
        return trial

    def _fused_attempt(self, x: Array, previous: Array, inertia: float, step: float) -> Trial:
        assert self._fused is not None
        z, (move, gradient, size, alignment) = self._fused(x, previous, inertia, step)
        trial = Trial(
            self, None if inertia else x, z, step, math.sqrt(move), math.sqrt(gradient), math.sqrt(size)
        )
        trial._alignment = alignment if inertia else None
        return trial

    def _search(self, x: Array, first: float, rule: Criterion) -> Trial:
        if not self._forward.globally_lipschitz:
            self._forward.check_finite(x, f"at step {self._count}")
        if (found := self._forward.search(x, self._backward, first, rule)) is None:
            return search(self, x, first, rule)
        if not found.step:
            raise endless(self, first)
        gradient = self._forward.gradient(x)
        trial = Trial(self, x, found.point, found.step, found.distance, norm(gradient), norm(found.point))
        trial._gradient, trial._change, trial._second = gradient, found.change, found.second
        return trial

    def _measured(self, trial: Trial, correction: Array | None = None) -> Trial:
        move = trial.distance if correction is None else trial.distance + norm(correction)
        residual = self._monitor.stationarity(
            move, trial.step, trial._gradient_norm, trial._size, self._curvature
        )
        trial.residual = max(residual, self._backward.error)
        return trial

    def _prepare(self) -> None:
        """Learn the scales of the problem, once."""
        if not math.isnan(self._curvature):
            return
        forward, x0 = self._forward, self._start.pop()
        if forward.slope_at_zero is not None:
            self._monitor.reference, self._curvature = forward.slope_at_zero, forward.lipschitz or 0.0
        else:
            if forward.globally_lipschitz and x0.any():
                self._monitor.reference = norm(forward.gradient(self._zeros()))
            forward.check_finite(x0, "at the starting point")
            self._curvature = forward.curvature(x0, self._backward.project)

    def _natural_step(self) -> float:
        """1 / L for the local L; for a flat f, the step that moves a point by about its own size."""
        if self._curvature:
            return 1 / self._curvature
        slope = norm(self._forward.gradient(self._zeros())) if self._forward.globally_lipschitz else 0.0
        return ratio(self._monitor.least_size / self._monitor.share or 1.0, slope) or 1.0
