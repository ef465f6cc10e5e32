"""The choice and adaptation of ADMM's penalties."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._model.model import Model, image_dtype
from ..._model.pieces import Piece, gain
from ..._vectors import DType, epsilon, norm
from ..common.schedule import LARGEST_CHANGE, due
from .splits import SplitNorms

# Penalties somewhat above the point where the residuals are level are quicker. Where they have fallen far
# below the curvature of the quadratic, as for nearly noiseless data, it pays to go further. The counts of
# steps in benchmarks/penalties.py would show these wrong.
_BIASES, _WEAK_PENALTY = (2.5, 4.0), 0.1
# benchmarks/accuracy.py counts the steps that the rest of these take.
_TRUST = 100.0  # the factor by which a rough estimate of the penalties may be off
_SMALLEST_CHANGE = 1.5  # that is worth a new factorisation
_WIDEST_SPREAD = 1e4  # of one split's penalty from the others', in their natural units


_LEAST_DUAL = 1e3  # roundings of z that u must exceed, or s = z + u would lose it
_CLOSED = 1e-8  # of its peak, at which a squared mismatch counts as gone
_LOG_RANGE = 46  # a penalty stays within 1e±20 of its first value, whose square single precision can hold


def _slope_per_length(model: Model) -> float:
    """Roughly, the objective's slope over the distance that x must go: the unit of a penalty."""
    curvature = slope = length = fallback = 0.0
    for term in model.terms:
        size, root = math.sqrt(gain(term.operator)), math.sqrt(math.prod(term.shape))
        origin = np.zeros(term.shape, image_dtype(term.operator, model.dtype))
        if term.atom._facts.quadratic:
            curvature += (term.outer.lipschitz or 0.0) * size**2
            slope += size * norm(term.outer._gradient(origin))
        elif not term.atom._facts.indicator:
            slope += size * term.weight * root
        if term.offset is not None:
            length = max(length, norm(origin + term.offset) / size)
        elif term.atom._facts.indicator and term.atom._facts.exact_prox:
            length = max(length, norm(term.outer._project_domain(origin)) / size)
        if term.operator is not None:
            fallback = max(fallback, root / size)
    return curvature or slope / (length or fallback or math.sqrt(math.prod(model.shape))) or 1.0


def natural_penalties(model: Model, kept: Sequence[Piece], splits: Sequence[Piece]) -> list[float]:
    """Penalties that weigh each split as much as the quadratic pieces that are kept."""
    pairs = [(piece.terms[0].whole._facts.curvature, piece.operator) for piece in kept]
    curvature = sum(weight * gain(K) for weight, K in pairs if weight)
    if not curvature:
        estimate = _slope_per_length(model)
        curvature = min(max(1.0, estimate / _TRUST), estimate * _TRUST)
    return [curvature / gain(piece.operator) for piece in splits]


def bias_at(share: float) -> float:
    """How far above the level point to hold penalties that are this share of their natural size."""
    low, high = _BIASES
    return min(max(low * math.sqrt(_WEAK_PENALTY / share), low), high)


def correction(bias: float, least: float, mismatch: float, move: float, primal: float, dual: float) -> float:
    """The factor on a penalty that would bring the relative primal and dual residuals level, times `bias`.

    The last four are squared norms, as in `SplitNorms`. No rise takes ‖u‖ below `least` times ‖z‖.
    """
    above, below = bias**4 * mismatch * dual, move * primal
    room = math.sqrt(dual / primal) / least if primal else math.inf
    if (
        0 < room < 1 and mismatch < (least / 100) ** 2 * primal
    ):  # the mismatch is rounding, and u is lost in it
        return max(room, 1 / LARGEST_CHANGE)
    factor = (above / below) ** 0.25 if below else math.inf if mismatch else 1.0
    return min(max(factor, 1 / LARGEST_CHANGE), LARGEST_CHANGE, max(room, 1.0))


class Balancer:
    """Residual balancing (Wohlberg, 2017) for each split on its own, on sums over the latest steps."""

    def __init__(self, units: Sequence[float], dtype: DType, natural: Sequence[float] | None) -> None:
        """`natural` are the penalties that would weigh as much as the quadratic, if there is one."""
        self._units, self._count = np.array(units), 0
        self._natural, self._least = natural, _LEAST_DUAL * epsilon(dtype)
        self._mismatch = self._peak_mismatch = self._move = 0.0
        self._sums = np.zeros((len(units), 4))

    def __call__(self, penalties: list[float], norms: Sequence[SplitNorms]) -> list[float]:
        self._count += 1
        self._sums = self._sums / 2 + norms
        if not due(self._count):
            return penalties
        old = np.array(penalties)
        share = math.inf if self._natural is None else float(np.max(old / self._natural))
        corrected = partial(correction, bias_at(share), self._least)
        mismatch, move, primal, dual = old @ self._sums
        before, self._mismatch = self._mismatch, mismatch / old.sum()
        self._peak_mismatch = max(self._peak_mismatch, self._mismatch)
        # Splits that stand still always ask for more, until the other terms drown in the solve's rounding.
        closing = not move * primal and self._mismatch < min(before / 2, _CLOSED * self._peak_mismatch)
        # Inactive ones always ask for less, until that rounding swamps what the quadratic cannot see.
        before, self._move = self._move, move / old.sum()
        settling = not dual and self._move < before / 4
        overall = 1.0 if closing or settling else corrected(mismatch, move, primal, dual)
        # A split with no dual is inactive, and one that never moves is an equation: neither can say.
        factors = np.array([corrected(*s) if s.all() else overall for s in self._sums])
        levels = np.log(old * factors / self._units)
        centre, width = np.log(old * overall / self._units).mean(), math.log(_WIDEST_SPREAD)
        new = self._units * np.exp(levels.clip(centre - width, centre + width).clip(-_LOG_RANGE, _LOG_RANGE))
        self._sums[:] = 0
        return new.tolist() if np.abs(np.log(new / old)).max() > math.log(_SMALLEST_CHANGE) else penalties
