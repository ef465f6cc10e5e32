"""The choice and adaptation of ADMM's penalties, and of the ratio of a primal-dual method's steps."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._algebra.operators.convolution import Convolution
from ..._model.model import Model, image_dtype
from ..._model.pieces import Piece, gain
from ..._vectors import Array, DType, distance, epsilon, norm, ratio
from ..primal_dual.map import Iterate, SaddleMap
from .splits import Motion

_GROWTH = 1.3  # of the time between two changes; they grow rare, so the method converges
_TRUST = 100.0  # the factor by which a rough estimate of the penalties may be off
_LARGEST_CHANGE = 30.0
_SMALLEST_CHANGE = 1.5  # that is worth a new factorisation
_WIDEST_SPREAD = 1e4  # of one split's penalty from the others', in their natural units


def _slope_per_length(model: Model) -> float:
    """Roughly, the objective's slope over the distance that x must go: the unit of a penalty."""
    curvature = slope = length = fallback = 0.0
    for term in model.terms:
        size, root = math.sqrt(gain(term.operator)), math.sqrt(math.prod(term.shape))
        origin = np.zeros(term.shape, image_dtype(term.operator, model.dtype))
        if term.atom._is_quadratic:
            curvature += (term.outer.lipschitz or 0.0) * size**2
            slope += size * norm(term.outer._gradient(origin))
        elif not term.atom._is_indicator:
            slope += size * term.weight * root
        if term.offset is not None:
            length = max(length, norm(origin + term.offset) / size)
        elif term.atom._is_indicator and term.atom._prox_is_exact:
            length = max(length, norm(term.outer._project_domain(origin)) / size)
        if term.operator is not None:
            fallback = max(fallback, root / size)
    return curvature or slope / (length or fallback or math.sqrt(math.prod(model.shape))) or 1.0


def natural_penalties(model: Model, kept: Sequence[Piece], splits: Sequence[Piece]) -> list[float]:
    """Penalties that weigh each split as much as the quadratic pieces that are kept."""
    pairs = [(piece.terms[0].whole._isotropic_curvature(), piece.operator) for piece in kept]
    curvature = sum(weight * gain(K) for weight, K in pairs if weight)
    if not curvature:
        estimate = _slope_per_length(model)
        curvature = min(max(1.0, estimate / _TRUST), estimate * _TRUST)
    return [curvature / gain(piece.operator) for piece in splits]


def penalty_bias(kept: Sequence[Piece]) -> float:
    """Penalties above the level point are quicker, and the more so beside a blur, whose spectrum is wide."""
    return 4.0 if any(isinstance(piece.operator, Convolution) for piece in kept) else 2.5


def due(n: int) -> bool:
    """Whether to adapt after step n."""
    return n > 1 and math.floor(math.log(n + 4, _GROWTH)) > math.floor(math.log(n + 3, _GROWTH))


def correction(bias: float, least: float, gap: float, move: float, primal: float, dual: float) -> float:
    """The factor on a penalty that would bring the relative primal and dual residuals level, times `bias`.

    The last four are squared norms, as in `Motion`. No rise takes ‖u‖ below `least` times ‖z‖.
    """
    above, below = bias**4 * gap * dual, move * primal
    room = math.sqrt(dual / primal) / least if primal else math.inf
    if 0 < room < 1 and gap < (least / 100) ** 2 * primal:  # the gap is rounding, and u is lost in it
        return max(room, 1 / _LARGEST_CHANGE)
    factor = (above / below) ** 0.25 if below else math.inf if gap else 1.0
    return min(max(factor, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE, max(room, 1.0))


class Balancer:
    """Residual balancing (Wohlberg, 2017) for each split on its own, on sums over the latest steps."""

    def __init__(self, units: Sequence[float], dtype: DType, bias: float) -> None:
        self._units, self._count = np.array(units), 0
        self._correction = partial(correction, bias, 1e3 * epsilon(dtype))
        self._gap = self._peak_gap = self._move = 0.0
        self._sums = np.zeros((len(units), 4))

    def __call__(self, penalties: list[float], motions: Sequence[Motion]) -> list[float]:
        self._count += 1
        self._sums = self._sums / 2 + motions
        if not due(self._count):
            return penalties
        old = np.array(penalties)
        gap, move, primal, dual = old @ self._sums
        before, self._gap = self._gap, gap / old.sum()
        self._peak_gap = max(self._peak_gap, self._gap)
        # Splits that stand still always ask for more, until the other terms drown in the solve's rounding.
        closing = not move * primal and self._gap < min(before / 2, 1e-8 * self._peak_gap)
        # Inactive ones always ask for less, until that rounding swamps what the quadratic cannot see.
        before, self._move = self._move, move / old.sum()
        settling = not dual and self._move < before / 4
        overall = 1.0 if closing or settling else self._correction(gap, move, primal, dual)
        # A split with no dual is inactive, and one that never moves is an equation: neither can say.
        factors = np.array([self._correction(*s) if s.all() else overall for s in self._sums])
        levels = np.log(old * factors / self._units)
        centre, width = np.log(old * overall / self._units).mean(), math.log(_WIDEST_SPREAD)
        new = self._units * np.exp(levels.clip(centre - width, centre + width).clip(-46, 46))
        self._sums[:] = 0
        return new.tolist() if np.abs(np.log(new / old)).max() > math.log(_SMALLEST_CHANGE) else penalties


class StepBalancer:
    """The steps of a primal-dual method: τ = 1/(L/2 + ω‖K‖) and σ = ω/‖K‖, less a margin.

    The weight ω follows the ratio of the distances that y and x have travelled since its last change
    (Applegate and others, 2021). Steps that a user gives stay as they are.
    """

    primal: float
    dual: float

    def __init__(
        self, saddle: SaddleMap, start: Iterate, step: float | None, dual_step: float | None
    ) -> None:
        self._norm, self._mark, self._count = saddle.norm, start, 0
        self.fixed, self._guessing = bool(step or dual_step), saddle.lipschitz is None
        self._lipschitz = saddle.local_lipschitz(start.x) if saddle.lipschitz is None else saddle.lipschitz
        self._set(ratio(self._lipschitz, self._norm) or 1.0)
        if step and not self._guessing:
            room = 1 / step - saddle.least_lipschitz / 2 - (dual_step or 0.0) * saddle.least_norm**2
            if room < -1e-9 / step or (room <= 0 and not dual_step):
                raise ValueError(
                    "the steps must satisfy 1/step - dual_step ‖K‖² >= L/2, where "
                    f"‖K‖ is {saddle.least_norm:.6g} and L is {saddle.least_lipschitz:.6g}, "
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
                change = math.sqrt(dual / primal / self._weight) if primal else _LARGEST_CHANGE
                self._set(
                    self._weight * min(max(change, 1 / _LARGEST_CHANGE if dual else 0.5), _LARGEST_CHANGE)
                )
            self._set(self._weight)
            self._mark = now
