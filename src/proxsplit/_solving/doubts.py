"""Whether to believe a residual that is within `tol`."""

import math
from collections.abc import Callable

from .._model.model import Model
from .._vectors import Array, epsilon
from ..methods._base import State
from .audit import WIDEST_REACH, Audit, may_hide_something
from .gap import has_gap, is_cheap
from .multipliers import Multipliers
from .plan import Plan
from .result import Outcome

# It is believed if the audit's error, and the relative gap, are within this many times `tol`.
# tests/solving/test_rescaling.py would show that too large, and the steps of benchmarks/accuracy.py too
# small.
_DOUBT = 100
_LOOSE_GAP = 30  # and this many times more for the gap of a large problem, which goes by its worst element
_GROSS = 30  # an error this many times too large will not go away by going on
_BLATANT = 0.1  # nor will an error, or a relative gap, of this size
_PATIENCE = 1000  # steps in which the error must fall; a tenth of that if there is a second attempt to make


class Doubts:
    """Audits a state that the method calls converged, and says whether to stop, to go on, or to "refine"."""

    def __init__(
        self, plan: Plan, audit: Audit, tol: float, gap: Callable[[State], float | None], may_refine: bool
    ) -> None:
        self._plan, self._audit, self._gap, self._may_refine = plan, audit, gap, may_refine
        self._limit = max(_DOUBT * tol, 1e-9)
        self.slopes: Array | None = None  # the size of each coordinate's terms, as the last audit found them
        self._due, self._due_residual = 0, 0.0  # the next audit is at this step, or below this residual
        self._least, self._least_step = math.inf, 0
        self._wide: tuple[int, float] | None = None  # the step and the objective when the gap was too wide

    @staticmethod
    def arise(model: Model, tol: float) -> bool:
        """Not if `tol` is too loose for an audit to tell anything."""
        return 0 < _DOUBT * tol < _BLATANT and (tol < epsilon(model.dtype) or may_hide_something(model))

    def __call__(self, state: State) -> Outcome | None:
        plan, n = self._plan, state.iteration
        if n < self._due and not state.residual < self._due_residual:
            return None
        multipliers = plan.multipliers(state)().in_double()
        # x lies on its kinks to within rounding if a prox made it, and otherwise to within `tol`.
        on_kinks = plan.map._ends_in_prox and plan.method._shipped
        reach = max(64 * epsilon(plan.model.dtype), 1e-13 / self._limit) if on_kinks else WIDEST_REACH
        error, self.slopes = self._audit.stationarity(multipliers, reach, self._limit)
        excess = max(error, 10 * self._audit.infeasibility(multipliers.x)) / self._limit
        self._due, self._due_residual = n + 10 + n // 5, state.residual / max(2 * excess, 4.0)
        if excess <= 1:
            return self._by_the_gap(state, multipliers)
        if excess < 0.9 * self._least:
            self._least, self._least_step = excess, n
        if not self._may_refine:
            return "stalled" if n > self._least_step + _PATIENCE else None
        return (
            "refine" if excess > _GROSS or error > _BLATANT or n > self._least_step + _PATIENCE / 10 else None
        )

    def tolerates(self, error: float, value: float, x: Array) -> bool:
        """Whether this error in the objective is within what `tol` allows."""
        return error <= self._limit * abs(value) or error <= self._audit.objective_floor(x)

    def _by_the_gap(self, state: State, multipliers: Multipliers) -> Outcome | None:
        """A small backward error may leave a large one in the objective, if the problem is ill-conditioned.

        A wide gap is no proof of that. Unless it is blatant, it is overruled once the objective has stood
        still while the steps doubled.
        """
        model, n, value, x = self._plan.model, state.iteration, state.objective, multipliers.x
        if value is None or value == math.inf:
            return "converged"
        if (gap := self._gap(state) if has_gap(model) and is_cheap(model) else None) is None:
            gap = value - multipliers.lagrangian()
        gap /= 1 if model.is_small else _LOOSE_GAP
        if self.tolerates(gap, value, x):
            return "converged"
        if self._wide and n < 2 * self._wide[0] + 20:
            return None
        if self._wide and self._may_refine and not self.tolerates(gap / 10, value, x):
            return "refine"
        if self._wide and self.tolerates(_DOUBT * abs(self._wide[1] - value), value, x):
            if gap <= _BLATANT * abs(value):
                return "converged"
            if n > _PATIENCE:
                return "stalled"
        self._wide = n, value
        return None
