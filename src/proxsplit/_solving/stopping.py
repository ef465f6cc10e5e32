"""When to stop, and with what status."""

import math
from typing import Literal

import numpy as np

from .._algebra.calculus.terms import Term
from .._maps.common.base import Verdict
from .._vectors import Array, epsilon
from ..methods._base import State
from .audit import Audit, may_hide_something
from .certificates import FeasibilitySearch, descending_ray, may_be_unbounded
from .gap import duality_gap, has_gap, is_cheap
from .magnitudes import couples
from .multipliers import Multipliers
from .plan import Plan
from .refinement import can_tabulate, even_scales
from .result import Status

_EPSILON = 1e-16  # no residual below this is more than rounding
_PATIENCE = 1000  # steps without progress, after which more will not help
# A residual within `tol` is believed if the audit's error, and the relative gap, are within this many times
# that. tests/solving/test_rescaling.py would show it too large, and the steps of benchmarks/accuracy.py too
# small.
_DOUBT = 100
_LOOSE_GAP = 30  # and this many times more for the gap of a large problem, which goes by its worst element
_GROSS = 30  # an error this many times too large will not go away by going on
_FIRST_LOOK, _LOOK_GROWTH = 10, 1.5  # the steps at which a solve that makes no headway is examined


class Stopper:
    """Judges each state by its residual, and now and then by what costs more.

    It ends a solve with a status, or with "refine" if the problem should be restated for a second attempt.
    """

    def __init__(
        self,
        plan: Plan,
        tol: float | None,
        gap_tol: float | None,
        *,
        matched: bool,
        may_refine: bool,
        may_replan: bool,
    ) -> None:
        self._plan, self._tol, self._gap_tol, self._may_refine = plan, tol, gap_tol, may_refine
        model = self._model = plan.model
        self._examines = model.is_minimisation and model.is_convex and not plan.map._is_strict and matched
        accuracy = min(tol or gap_tol or 1.0, plan.tolerance)
        self._limit = max(_DOUBT * (tol or 0.0), 1e-9)
        self._audits = (
            bool(tol)
            and self._examines
            and self._limit < 0.1
            and (may_hide_something(model) or self._limit < _DOUBT * epsilon(model.dtype))
        )
        self._audit = Audit(model, max(accuracy, 1e-7), plan.start if self._audits else np.zeros(()))
        self._search = FeasibilitySearch(model, self._audit, 10 * accuracy)
        self._may_replan = may_replan
        self.slopes: Array | None = None  # the size of each coordinate's terms, as the last audit found them
        self.ray: Array | None = None
        self.farkas: dict[Term, Array] | None = None
        self._best, self._best_iteration = math.inf, 0  # of the residual; after an audit, of its error
        self._gap_due, self._gap_per_residual = 1, math.inf
        self._audit_due, self._audited_residual = 0, 0.0
        self._doubted: tuple[int, float] | None = (
            None  # when the gap was first too wide, and the objective then
        )
        self._look_due, self._looked_residual = _FIRST_LOOK, 0.0
        self._looked_at: Array | None = None
        self._gap: tuple[int, float | None] = 0, None

    def __call__(self, state: State) -> Status | Literal["refine"] | None:
        residual, n, tol = state.residual, state.iteration, self._tol
        counts_steps = tol == 0 and self._gap_tol is None
        if (verdict := self._plan.map._verdict) and not counts_steps:
            return self._adopt(verdict, state)
        if not math.isfinite(residual):
            return "diverged"
        if counts_steps:
            return None
        if self._gap_tol and self._gap_is_met(state, self._gap_tol):
            return "converged"
        if tol and residual <= tol and not self._audits:
            return "converged" if tol >= _EPSILON else "stalled"
        due = n >= self._audit_due or residual < self._audited_residual
        if tol and residual <= tol and due and (status := self._audited(state)):
            return "stalled" if status == "converged" and tol < _EPSILON else status
        if self._examines and n >= self._look_due and (status := self._examined(state)):
            return status
        return "stalled" if self._has_stalled(state) else None

    def _has_stalled(self, state: State) -> bool:
        """A split problem may have no solution, and a denoiser no fixed point that attracts."""
        if self._model.is_split:
            gain, patience = 0.9999, _PATIENCE
        elif self._model.field is None and not all(term.atom._facts.valued for term in self._model.terms):
            gain, patience = (
                0.99,
                _PATIENCE // 10 if self._plan.method._tolerance else _PATIENCE + self._best_iteration,
            )
        else:
            return False
        if state.residual < gain * self._best:
            self._best, self._best_iteration = state.residual, state.iteration
        return state.iteration > self._best_iteration + patience

    def _adopt(self, verdict: Verdict, state: State) -> Status:
        self.ray = verdict.ray
        if verdict.multipliers:
            x = self._plan.decode(state._solution)
            found = Multipliers(self._model, x, x, self._plan.map._pieces, verdict.multipliers, of_a_ray=True)
            self.farkas = {term: found[term] for term in self._model.nonsmooth}
        return verdict.status

    def gap(self, state: State) -> float | None:
        if self._gap[0] != state.iteration:
            self._gap = state.iteration, duality_gap(self._plan.multipliers(state), self._plan.slack)
        return self._gap[1]

    def knows_gap(self, state: State) -> bool:
        return self._gap[0] == state.iteration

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

    def _audited(self, state: State) -> Status | Literal["refine"] | None:
        plan, model, n = self._plan, self._model, state.iteration
        multipliers = plan.multipliers(state).in_double()
        # x lies on its kinks to within rounding if a prox made it, and otherwise to within `tol`.
        on_kinks = plan.map._ends_in_prox and plan.method._shipped
        reach = max(64 * epsilon(model.dtype), 1e-13 / self._limit) if on_kinks else 3 / _DOUBT
        error, self.slopes = self._audit.stationarity(multipliers, reach, self._limit)
        excess = max(error, 10 * self._audit.infeasibility(multipliers.x)) / self._limit
        self._audit_due, self._audited_residual = n + 10 + n // 5, state.residual / max(2 * excess, 4.0)
        if excess <= 1:
            return self._weighed(state, multipliers)
        if excess < 0.9 * self._best:
            self._best, self._best_iteration = excess, n
        stuck = n > self._best_iteration + (_PATIENCE if not self._may_refine else _PATIENCE // 10)
        if self._may_refine and (stuck or excess > _GROSS or error > 0.1):
            return "refine"
        return "stalled" if stuck else None

    def tolerates(self, error: float, value: float, x: Array) -> bool:
        """Whether this error in the objective is within what `tol` allows."""
        return error <= self._limit * abs(value) or error <= self._audit.objective_floor(x)

    def _weighed(self, state: State, multipliers: Multipliers) -> Status | Literal["refine"] | None:
        """A small backward error may leave a large one in the objective, if the problem is ill-conditioned.

        A wide gap is no proof of that, so it is overruled once the objective has stood still while the steps
        doubled.
        """
        model, n, value = self._model, state.iteration, state.objective
        if value is None or value == math.inf:
            return "converged"
        if (gap := self.gap(state) if has_gap(model) and is_cheap(model) else None) is None:
            gap = value - multipliers.lagrangian()
        x, gap = self._plan.decode(state._solution), gap / (1 if model.is_small else _LOOSE_GAP)
        if self.tolerates(gap, value, x):
            return "converged"
        if self._doubted and n < 2 * self._doubted[0] + 20:
            return None
        if self._doubted and self._may_refine and not self.tolerates(gap / 10, value, x):
            return "refine"
        if self._doubted and self.tolerates(_DOUBT * abs(self._doubted[1] - value), value, x):
            return "converged"
        self._doubted = n, value
        return None

    def _examined(self, state: State) -> Status | Literal["refine"] | None:
        """If the residual has not halved since the last look, seek a proof of no solution, or a cause."""
        n, before, self._looked_residual = state.iteration, self._looked_residual, state.residual
        self._look_due = int(_LOOK_GROWTH * n)
        if not before or before / 2 > state.residual > (self._tol or 0.0):
            return None
        if status := self._examine(self._plan.decode(state._solution), n):
            return status
        if n < _PATIENCE // 10 or not (self._audits and self._may_replan):
            return None
        self._may_replan = False
        # An exact solve does not see the scales of the columns.
        solves = self._plan.map._x_is_stationary and any(map(couples, self._model.terms))
        uneven = not solves and even_scales(self._model) is not None
        return "refine" if uneven or can_tabulate(self._model) else None

    def examine_last(self, x: Array) -> Status | None:
        """Iterates that overflow may have been following a ray."""
        with np.errstate(all="ignore"):
            return self._examine(x, 0) if self._examines and may_be_unbounded(self._model) else None

    def _examine(self, x: Array, n: int) -> Status | None:
        model, search = self._model, self._search
        if search.feasible and not may_be_unbounded(model):
            return None
        x, ray = model.in_double(x), None
        if may_be_unbounded(model):
            earlier, self._looked_at = self._looked_at, x
            drift = x if earlier is None else x - earlier
            if not drift.any():  # conjugate gradients stand still where there is no curvature
                drift = Multipliers(model, x, x, (), ()).descent(model.nonsmooth)
            ray = descending_ray(model, x, drift)
        if not search.feasible:  # far out along a ray, any miss would seem small
            self.farkas = search.run(
                x if ray is None else 0 * x, n // 4 + (_PATIENCE if model.is_small else 0)
            )
        self.ray = ray if search.feasible else None
        return "infeasible" if self.farkas else None if self.ray is None else "unbounded"
