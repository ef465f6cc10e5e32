"""When to stop, and with what status."""

import math
from enum import IntEnum

import numpy as np

from .._vectors import Array
from ..methods._base import State
from .audit import Audit
from .certificates import Evidence, may_be_unbounded
from .doubts import Doubts
from .gap import duality_gap
from .magnitudes import couples
from .plan import Plan
from .refinement import can_tabulate, even_scales
from .result import Outcome, Status

_EPSILON = 1e-16  # no residual below this is more than rounding
_PATIENCE = 1000  # steps without progress, after which more will not help
_FIRST_LOOK, _LOOK_GROWTH = 10, 1.5  # the steps at which a solve that makes no headway is examined
_FIRST_REFINEMENT = 100  # and the first at which it may start again


class Recourse(IntEnum):
    """What a second attempt may change."""

    NOTHING = 0
    PRECISION = 1
    PLAN = 2  # the scales and the method too


class Stopper:
    """Judges each state by its residual, and now and then by what costs more."""

    def __init__(
        self, plan: Plan, tol: float | None, gap_tol: float | None, recourse: Recourse, matched: bool
    ) -> None:
        """`matched` is whether all adjoints are true, without which the problem minimises nothing."""
        self._plan, self._tol, self._gap_tol = plan, tol, gap_tol
        model = self._model = plan.model
        self._examines = model.is_minimisation and model.is_convex and matched and not plan.map._is_strict
        doubtful, accuracy = (
            self._examines and Doubts.arise(model, tol or 0.0),
            min(tol or gap_tol or 1.0, plan.tolerance),
        )
        audit = Audit(model, max(accuracy, 1e-7), plan.start if doubtful else np.zeros(()))
        self.gap = _LatestGap(plan)
        self.doubts = Doubts(plan, audit, tol or 0.0, self.gap, bool(recourse)) if doubtful else None
        self.evidence = Evidence(model, audit, 10 * accuracy)
        self._may_replan = doubtful and recourse is Recourse.PLAN
        self._least, self._least_step = math.inf, 0  # of the residual
        self._gap_due, self._gap_per_residual = 1, math.inf
        self._look_due, self._looked_residual = _FIRST_LOOK, 0.0
        self._has_denoiser = model.field is None and not all(t.atom._facts.valued for t in model.terms)

    def __call__(self, state: State) -> Outcome | None:
        plan, residual, tol = self._plan, state.residual, self._tol
        runs_on = tol == 0 and self._gap_tol is None
        if (verdict := plan.map._verdict) and not runs_on:
            return self.evidence.adopt(verdict, plan.decode(state._solution), plan.map._pieces)
        if not math.isfinite(residual):
            return "diverged"
        if runs_on:
            return None
        if self._gap_tol and self._gap_is_met(state, self._gap_tol):
            return "converged"
        if tol and residual <= tol and (outcome := self.doubts(state) if self.doubts else "converged"):
            return "stalled" if outcome == "converged" and tol < _EPSILON else outcome
        if self._examines and state.iteration >= self._look_due:
            return self._look(state)
        return (
            "stalled" if (self._model.is_split or self._has_denoiser) and self._has_stalled(state) else None
        )

    def after_overflow(self, x: Array) -> Status:
        """The iterates, of which x was the last, may have been following a ray."""
        with np.errstate(all="ignore"):
            return (
                self._examines and may_be_unbounded(self._model) and self.evidence.seek(x, 0)
            ) or "diverged"

    def _gap_is_met(self, state: State, gap_tol: float) -> bool:
        """The gap falls about as the residual does, which tells when it is worth computing."""
        n, residual = state.iteration, state.residual
        if n < self._gap_due and not residual * self._gap_per_residual <= gap_tol:
            return False
        gap, value = self.gap(state), state.objective
        share = math.inf if gap is None else gap / abs(value) if value else math.inf if gap else 0.0
        self._gap_due = n + 10 + n // 5
        self._gap_per_residual = 1.1 * share / residual if residual else math.inf
        return share <= gap_tol

    def _look(self, state: State) -> Outcome | None:
        """If the residual has not halved since the last look, seek a proof of no solution, or a cause."""
        model, n, before, self._looked_residual = (
            self._model,
            state.iteration,
            self._looked_residual,
            state.residual,
        )
        self._look_due = int(_LOOK_GROWTH * n)
        if not before or before / 2 > state.residual > (self._tol or 0.0):
            return None
        if self.evidence.may_exist() and (
            status := self.evidence.seek(self._plan.decode(state._solution), n)
        ):
            return status
        if n < _FIRST_REFINEMENT or not self._may_replan:
            return None
        self._may_replan = False
        # An exact solve does not see the scales of the columns.
        solves = self._plan.map._x_is_stationary and any(map(couples, model.terms))
        return "refine" if can_tabulate(model) or (not solves and even_scales(model) is not None) else None

    def _has_stalled(self, state: State) -> bool:
        """A split problem may have no solution, and a denoiser no fixed point that attracts."""
        if state.residual < (0.9999 if self._model.is_split else 0.99) * self._least:
            self._least, self._least_step = state.residual, state.iteration
        waited = state.iteration - self._least_step
        if self._plan.method._tolerance:  # plug-and-play, which is quick if it converges at all
            return waited > _PATIENCE / 10
        return waited > _PATIENCE + (0 if self._model.is_split else self._least_step)


class _LatestGap:
    """The duality gap of the current state, computed at most once."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.step = plan, 0
        self._gap: float | None = None

    def __call__(self, state: State) -> float | None:
        if self.step != state.iteration:
            self.step, self._gap = (
                state.iteration,
                duality_gap(self._plan.multipliers(state)(), self._plan.slack),
            )
        return self._gap
