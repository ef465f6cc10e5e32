"""The scale-free residual of ADMM, from what its splits report."""

import math
from collections.abc import Sequence

import numpy as np

from ..._algebra.operators.differences import Differences
from ..._model.pieces import Piece, gain
from ..._vectors import Array, norm
from ..common.gauge import Gauge, quotient
from .splits import Motion

_SOLVE_ERROR = 1e-13  # what a factorisation leaves of its right-hand side


class SplitGauge(Gauge):
    """The worst of each split's relative primal residual and their joint dual one.

    `pull` is the size of the slope of what has no split, and `solves` whether that is a quadratic.
    """

    def __init__(self, x0: Array, splits: Sequence[Piece]) -> None:
        super().__init__(x0)
        self.pull, self.solves = 0.0, False
        self._cancels = any(isinstance(piece.operator, Differences) for piece in splits)
        self._gains = np.array([gain(piece.operator) for piece in splits])
        self._sloped = np.array(
            [not all(term.atom._is_indicator for term in piece.terms) for piece in splits]
        )
        self._has_moved, self._peak_move = False, 0.0
        self._peak_sizes, self._peak_slopes = [0.0] * len(splits), np.zeros(len(splits))

    def __call__(
        self, x: Array, penalties: Array, motions: Sequence[Motion], misfits: Sequence[float]
    ) -> float:
        """A misfit is how far a loss's z is from its data: an offset that both share makes no gap small."""
        weight = float(penalties.sum())
        unmet, move, size, dual = np.sqrt(penalties @ motions / weight).tolist()
        if not size + dual < self.largest:
            return math.nan
        extent = norm(x)
        noise = 4 * self.rounding * math.hypot(size, dual, extent if self._cancels else 0.0)
        self._peak_move = max(self._peak_move, move * weight)
        self._has_moved |= move > 100 * noise
        slope = self._slope(penalties, motions) or math.inf
        # What the gaps have just added to u is no slope, and is taken back by the next steps.
        scale = max(dual - unmet, 0.0) + min(self.share * min(self._peak_move / weight, size), slope)
        # Rounding excuses a move, unless the point has run so far off that it would excuse any.
        lost = self._has_moved and 0 < scale < 30 * noise
        # With no split active, the rounding of the quadratic's gradient moves x along any null space.
        if not dual and self.solves and self.pull:
            error = (4 * self.rounding + _SOLVE_ERROR) * self.pull
            noise += error / math.sqrt(weight * (penalties @ self._gains))
        worst = 1.0 if lost else quotient(max(move - noise, 0.0), scale)
        return max(
            worst, *(self._primal(k, motion, misfits[k], extent, noise) for k, motion in enumerate(motions))
        )

    def _primal(self, k: int, motion: Motion, misfit: float, extent: float, noise: float) -> float:
        gap, length = math.sqrt(motion.gap), math.sqrt(motion.primal)
        self._peak_sizes[k] = peak = max(self._peak_sizes[k], gap, length)
        # A far start or a long first step must not hide a gap that is large beside the answer.
        floor = self.share * min(peak, math.sqrt(self._gains[k]) * extent + self.share**2 * peak)
        scale = max(length, floor)
        scale = min(scale, max(10 * misfit, self.share * scale))
        return quotient(max(gap - noise, 0.0), max(scale, gap))

    def _slope(self, penalties: Array, motions: Sequence[Motion]) -> float:
        """The largest slope of the objective so far, as a move: beside that, a crawl is not convergence."""
        slopes = self._sloped * penalties**2 * [motion.dual for motion in motions]
        self._peak_slopes = np.maximum(self._peak_slopes, slopes)
        squared = self._peak_slopes @ (1 / penalties) + self.pull**2 / (penalties @ self._gains)
        return math.sqrt(squared / penalties.sum())
