"""The scale-free residual of ADMM, from what its splits report."""

import math
from collections.abc import Sequence

import numpy as np

from ..._model.pieces import Piece, gain
from ..._vectors import Array, norm
from ..common.monitor import Monitor, quotient
from .splits import SplitNorms

_SOLVE_ERROR = 1e-13  # what a factorisation leaves of its right-hand side


# In roundings: a move above the first is real, and a scale below the second is lost. The far starts and the
# offsets of tests/solving/test_edge_cases.py would show these wrong.
_REAL_MOVE, _LOST = 100, 30
_MISFIT_SCALE = 10  # a loss's z counts as no larger than this many times its distance from the data


class ADMMMonitor(Monitor):
    """The worst of each split's relative primal residual and their joint dual one.

    `slope` is the size of the gradient of what has no split, and `solves` whether that is a quadratic.
    """

    def __init__(self, x0: Array, splits: Sequence[Piece]) -> None:
        super().__init__(x0)
        self.slope, self.solves = 0.0, False
        # A filter's rounding goes with the size of x, which is far above that of z if it removes the mean.
        grams = [piece.operator._facts.gram for piece in splits if piece.operator]
        self._cancels = any(gram and gram.basis in ("fft", "dct") for gram in grams)
        self._gains = np.array([gain(piece.operator) for piece in splits])
        self._sloped = np.array(
            [not all(term.atom._facts.indicator for term in piece.terms) for piece in splits]
        )
        self._has_moved, self._peak_move = False, 0.0
        self._peak_sizes, self._peak_slopes = [0.0] * len(splits), np.zeros(len(splits))

    def __call__(
        self, x: Array, penalties: Array, norms: Sequence[SplitNorms], misfits: Sequence[float]
    ) -> float:
        """A misfit is how far a loss's z is from its data, so that an offset of both hides no mismatch."""
        weight = float(penalties.sum())
        unmet, move, size, dual = np.sqrt(penalties @ norms / weight).tolist()
        if not size + dual < self.largest:
            return math.nan
        extent = norm(x)
        noise = 4 * self.rounding * math.hypot(size, dual, extent if self._cancels else 0.0)
        self._peak_move = max(self._peak_move, move * weight)
        self._has_moved |= move > _REAL_MOVE * noise
        slope = self._peak_slope(penalties, norms) or math.inf
        # What the mismatches have just added to u is no slope, and is taken back by the next steps.
        scale = max(dual - unmet, 0.0) + min(self.share * min(self._peak_move / weight, size), slope)
        # Rounding excuses a move, unless the point has run so far off that it would excuse any.
        lost = self._has_moved and 0 < scale < _LOST * noise
        # With no split active, the rounding of the quadratic's gradient moves x along any null space.
        if not dual and self.solves and self.slope:
            error = (4 * self.rounding + _SOLVE_ERROR) * self.slope
            noise += error / math.sqrt(weight * (penalties @ self._gains))
        worst = 1.0 if lost else quotient(max(move - noise, 0.0), scale)
        return max(
            worst, *(self._primal(k, split, misfits[k], extent, noise) for k, split in enumerate(norms))
        )

    def _primal(self, k: int, split: SplitNorms, misfit: float, extent: float, noise: float) -> float:
        mismatch, length = math.sqrt(split.mismatch), math.sqrt(split.z)
        self._peak_sizes[k] = peak = max(self._peak_sizes[k], mismatch, length)
        # A far start or a long first step must not hide a mismatch that is large beside the answer.
        floor = self.share * min(peak, math.sqrt(self._gains[k]) * extent + self.share**2 * peak)
        scale = max(length, floor)
        scale = min(scale, max(_MISFIT_SCALE * misfit, self.share * scale))
        return quotient(max(mismatch - noise, 0.0), max(scale, mismatch))

    def _peak_slope(self, penalties: Array, norms: Sequence[SplitNorms]) -> float:
        """The largest slope of the objective so far, as a move: beside that, a crawl is not convergence."""
        slopes = self._sloped * penalties**2 * [split.u for split in norms]
        self._peak_slopes = np.maximum(self._peak_slopes, slopes)
        squared = self._peak_slopes @ (1 / penalties) + self.slope**2 / (penalties @ self._gains)
        return math.sqrt(squared / penalties.sum())
