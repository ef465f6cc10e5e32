"""One call of `solve`: its attempts, and the result that they leave."""

import math
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._algebra.calculus.terms import Term
from .._algebra.sets.base import EmptySet
from .._model.model import Model
from .._vectors import Array, epsilon, norm
from ..methods._base import Method, State
from ..methods._inertial import FISTA
from .adjoints import adjoints_match
from .audit import Audit
from .certificates import FeasibilitySearch
from .gap import duality_gap, has_gap
from .multipliers import multiplier_of
from .objective import objective
from .plan import Plan
from .refinement import even_scales, refined
from .result import Outcome, Result
from .stopping import Recourse, Stopper


class _End(NamedTuple):
    """Of one attempt."""

    outcome: Outcome
    state: State | None  # None if it diverged
    solution: Array | None  # the last that was finite, as the method had it


class Run:
    def __init__(self, model: Model, start: Array, method: Method | None, began: float) -> None:
        self.model, self._method, self._began = model, method, began
        self._start = [start]  # in a list, so that a plan can be its last holder
        self._history: list[tuple[float, float]] = []
        self._matched = adjoints_match(model, stacklevel=3)

    def solve(
        self,
        tol: float | None,
        gap_tol: float | None,
        max_iter: int,
        callback: Callable[[State], Any] | None,
        progress: bool,
        evaluate: bool,
    ) -> Result:
        if gap_tol is not None and not (has_gap(self.model) and self._matched):
            raise ValueError(
                "gap_tol needs a duality gap, and none is available for this problem: that takes a convex "
                "minimisation in which every term has a known conjugate. Use tol instead"
            )
        try:
            plan = Plan(self.model, self._start.pop(), self._method)
            tol = plan.tolerance if tol is None and gap_tol is None else tol
            slack, recourse = max(plan.slack, 10 * (tol or 0.0), 10 * (gap_tol or 0.0)), self._recourse(plan)
            with _progress_bar(progress, plan, max_iter if tol == 0 else None) as bar:
                while True:
                    plan.slack, stop = slack, Stopper(plan, tol, gap_tol, recourse, self._matched)
                    end = self._attempt(plan, stop, max_iter, callback, bar)
                    if end.outcome != "refine":
                        return self._result(plan, stop, end, evaluate)
                    plan, recourse = self._second_plan(plan, stop, end, recourse), Recourse.NOTHING
        except EmptySet as error:
            return self._without_a_plan(error)

    def _recourse(self, plan: Plan) -> Recourse:
        if self._method is None and plan.model.transform is None:
            return Recourse.PLAN
        # A method that was named keeps its iterates, but may go on in double precision.
        return Recourse(self.model.dtype.char in "fF" and plan.method._shipped)

    def _second_plan(self, first: Plan, stop: Stopper, end: _End, recourse: Recourse) -> Plan:
        assert end.solution is not None and stop.doubts is not None
        first.release()
        replans = recourse is Recourse.PLAN
        model = refined(self.model, even_scales(self.model, stop.doubts.slopes) if replans else None, replans)
        return Plan(model, first.leave(end.solution), self._method)

    def _attempt(
        self, plan: Plan, stop: Stopper, max_iter: int, callback: Callable[[State], Any] | None, bar: Any
    ) -> _End:
        solution: Array | None = None
        self._start = [plan.start]  # the answer, should the first step diverge
        with closing(plan.states(len(self._history) + 1)) as states:
            while True:
                outcome = stop(state := next(states))
                if outcome == "diverged":
                    return _End(
                        outcome if solution is None else stop.after_overflow(plan.decode(solution)),
                        None,
                        solution,
                    )
                solution, self._start = state._solution, []
                self._history.append((state.residual, time.perf_counter() - self._began))
                if bar is not None:
                    bar.set_postfix_str(f"residual {state.residual:.1e}", refresh=False)
                    bar.update()
                stopped = callback is not None and _is_true(callback(state))
                if (stopped or state.iteration == max_iter) and outcome in (None, "refine"):
                    outcome = "stopped" if stopped else "max_iter"
                if outcome:
                    return _End(outcome, state, solution)

    def _result(self, plan: Plan, stop: Stopper, end: _End, evaluate: bool) -> Result:
        model, (status, state, solution), ray = plan.model, end, stop.evidence.ray
        gap, duals = self._dual_side(plan, stop, state if evaluate and status != "unbounded" else None)
        plan.release()  # first, so that the rest adds nothing to the peak of memory
        x, value = model.leave(self._start[0]) if solution is None else plan.leave(solution), None
        if status in ("diverged", "infeasible") and model.is_minimisation:
            value = math.inf
        elif evaluate and solution is not None:
            value = plan.objective(solution) if state is None else state.objective
        if value is not None and math.isfinite(value) and model.delivered not in (None, model.dtype):
            # The answer has been rounded to the precision that was asked for, which may spoil it.
            loss = (objective(model, rounded := model.enter(x), plan.slack) or 0.0) - value
            if status == "converged" and stop.doubts and not stop.doubts.tolerates(loss, value, rounded):
                status = "stalled"
            value, gap = value + loss, _widened(gap, loss)
        return self._record(
            plan.method,
            x=x,
            status="infeasible" if status == "converged" and value == math.inf else status,
            objective=value,
            residual=math.inf if state is None else state.residual,
            gap=gap,
            ray=None if ray is None else (ray := model.leave(ray)) / norm(ray),
            _multipliers=duals,
        )

    def _dual_side(self, plan: Plan, stop: Stopper, state: State | None) -> tuple[Any, Any]:
        """The gap, and what gives the multipliers. Either is None or waits until it is asked for."""
        model, slack = plan.model, plan.slack
        if stop.evidence.multipliers is not None:
            return None, _proof(model, stop.evidence.multipliers)
        if state is None or model.is_split or model.field is not None or model.fixed_point is not None:
            return None, None
        multipliers = plan.multipliers(state)
        duals = partial(multiplier_of, model, lambda term: multipliers()[term])
        if stop.gap.step == state.iteration:
            return stop.gap(state), duals
        matched = self._matched
        return lambda: duality_gap(multipliers(), slack) if matched and has_gap(model) else None, duals

    def _without_a_plan(self, error: EmptySet) -> Result:
        """Sets that were merged into an empty one are searched apart, for the proof."""
        model = self.model
        origin = np.zeros(model.shape, model.dtype)
        search = FeasibilitySearch(model, Audit(model, 1e-7, origin), 100 * epsilon(model.dtype))
        farkas = None
        for budget in range(100, 5000, 100) if model.is_minimisation else ():
            farkas = farkas or search.run(model.in_double(origin), budget)
        if not farkas:
            raise error
        fields = {
            "objective": math.inf,
            "residual": math.inf,
            "gap": None,
            "_multipliers": _proof(model, farkas),
        }
        return self._record(self._method or FISTA(restart=True), x=origin, status="infeasible", **fields)

    def _record(self, method: Method, **fields: Any) -> Result:
        history = np.array(self._history, [("residual", float), ("seconds", float)]).view(np.recarray)
        return Result(
            iterations=len(history),
            history=history,
            method=method,
            _layout=self.model.layout,
            _convex=self.model.is_convex,
            **fields,
        )


def _proof(model: Model, multipliers: dict[Term, Array]) -> Callable[[Any], Array]:
    return partial(multiplier_of, model, lambda term: multipliers.get(term, np.zeros(term.shape)))


def _widened(gap: Any, by: float) -> Any:
    if callable(gap):
        return lambda: _widened(gap(), by)
    return None if gap is None or not math.isfinite(by) else max(gap + by, 0.0)


def _is_true(value: Any) -> bool:
    return isinstance(value, bool | np.bool_) and bool(value)


def _progress_bar(wanted: bool, plan: Plan, total: int | None) -> Any:
    if not wanted:
        return nullcontext()
    from tqdm.auto import tqdm

    return tqdm(desc=type(plan.method).__name__, total=total, unit=" steps")
