"""Scale-free residuals.

A residual compares what is left of an optimality condition with the size of the terms in it. Those
terms can all vanish at a solution, so a small share of their size at the start is added to them.
"""

import math

from ..._vectors import Array, DType, epsilon, norm

_SHORT_STEP = 1e-4  # of 1/L, below which a move lost in rounding may yet be far from a solution


def quotient(left: float, scale: float) -> float:
    """left / scale, where nothing left counts as solved even if the scale has vanished too."""
    return left / scale if scale else 0.0 if left == 0 else 1.0 if left > 0 else math.nan


def floor_share(dtype: DType) -> float:
    """That share. Times the default `tol`, it must stay above rounding."""
    return 1e-2 if dtype.char in "fF" else 1e-3


class Monitor:
    """Residuals for one solve."""

    def __init__(self, x0: Array) -> None:
        self.share, self.rounding = floor_share(x0.dtype), 2 * epsilon(x0.dtype)
        self.least_size = self.share * norm(x0)
        self.largest = 1e18 if x0.dtype.char in "fF" else 1e150  # beyond this, squares overflow
        self.reference = 0.0
        self._started = False

    def share_at(self, size: float) -> float:
        """The share of a size at the start that counts for a point of this size: less after a far start."""
        return self.share * (size / self.least_size + self.share**2 if size < self.least_size else 1.0)

    def relative(self, gap: float, size: float) -> float:
        """A distance between points, beside their size."""
        if not size < self.largest:
            return math.nan
        return quotient(max(gap - self.rounding * size, 0.0), max(size, self.least_size))

    def stationarity(self, move: float, step: float, gradient: float, size: float, curvature: float) -> float:
        """The residual of a step that moved a point of this `size`, where the gradient has this norm.

        A move that is only rounding counts as none, unless the step is too short to have made one.
        """
        if not size + move < self.largest:
            return math.nan
        noise = self.rounding * size
        move = max(move, noise) if 0 < step * curvature < _SHORT_STEP else max(move - noise, 0.0)
        left = max(move / step, move * curvature / 2)  # a long step cannot hide a long move
        if not self._started:
            self._started, self.reference = True, max(self.reference, gradient if curvature else left)
        floor = min(self.reference, curvature * max(size, self.least_size)) if curvature else self.reference
        return quotient(left, gradient + self.share * floor)
