"""When to stop."""

import math
from collections.abc import Callable

from ..methods import State
from .result import Status

_PATIENCE = 1000  # steps without progress, after which a split problem is taken to have no solution


class Stopper:
    """Judges each state by its residual or, less often because it costs more, by its relative gap."""

    def __init__(
        self,
        tol: float | None,
        gap_tol: float | None,
        relative_gap: Callable[[State], float],
        may_stall: bool,
    ) -> None:
        self._tol, self._gap_tol, self._relative_gap, self._may_stall = tol, gap_tol, relative_gap, may_stall
        self._best, self._best_iteration = math.inf, 0
        self._gap_due, self._gap_per_residual = 1, math.inf

    def __call__(self, state: State) -> Status | None:
        residual = state.residual
        if not math.isfinite(residual):
            return "diverged"
        if self._tol == 0 and self._gap_tol is None:
            return None
        if (self._tol and residual <= self._tol) or (
            self._gap_tol and self._gap_is_met(state, self._gap_tol)
        ):
            return "converged"
        if residual < 0.9999 * self._best:
            self._best, self._best_iteration = residual, state.iteration
        return "stalled" if self._may_stall and state.iteration > self._best_iteration + _PATIENCE else None

    def _gap_is_met(self, state: State, gap_tol: float) -> bool:
        """The gap falls about as the residual does, which tells when it is worth computing."""
        n, residual = state.iteration, state.residual
        if n < self._gap_due and not residual * self._gap_per_residual <= gap_tol:
            return False
        gap = self._relative_gap(state)
        self._gap_due = n + 10 + n // 5
        self._gap_per_residual = 1.1 * gap / residual if residual else math.inf
        return gap <= gap_tol
