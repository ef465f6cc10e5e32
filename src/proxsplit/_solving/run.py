"""One call of `solve`: its attempts, and the result that they leave."""

import math
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, Literal

import numpy as np

from .._algebra.sets.base import EmptySet
from .._algebra.structure.records import later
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
from .result import Result, Status
from .stopping import Stopper


class Run:
    def __init__(self, model: Model, start: Array, method: Method | None, began: float) -> None:
        self.model, self._method, self._began = model, method, began
        self._start = [start]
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
            plan.slack = max(plan.slack, 10 * (tol or 0.0), 10 * (gap_tol or 0.0))
            # A method that was named keeps its iterates, but may go on in double precision.
            may_refine = self._method is None or (self.model.dtype.char in "fF" and self._method._shipped)
            may_replan = self._method is None and plan.model.transform is None
            with _progress_bar(progress, plan, max_iter if tol == 0 else None) as bar:
                while True:
                    stop = Stopper(
                        plan,
                        tol,
                        gap_tol,
                        matched=self._matched,
                        may_refine=may_refine,
                        may_replan=may_replan,
                    )
                    status, state, x = self._attempt(plan, stop, max_iter, callback, bar)
                    if status != "refine":
                        return self._result(plan, stop, status, state, x, evaluate)
                    model = refined(
                        self.model, even_scales(self.model, stop.slopes) if may_replan else None, may_replan
                    )
                    x, slack, may_refine, may_replan = plan.leave(x), plan.slack, False, False
                    del plan, stop, state
                    plan = Plan(model, x, self._method)
                    plan.slack = slack
        except EmptySet as error:
            return self._without_a_plan(error)

    def _attempt(
        self, plan: Plan, stop: Stopper, max_iter: int, callback: Callable[[State], Any] | None, bar: Any
    ) -> tuple[Status | Literal["refine"], State | None, Array]:
        """The status, the last finite state, and its solution or else the start."""
        history, last, x = self._history, None, plan.start
        with closing(plan.states(len(history) + 1)) as states:
            while True:
                state = next(states)
                status = stop(state)
                if status == "diverged":
                    return (
                        (last and stop.examine_last(plan.decode(x))) or status,
                        None if last is None else state,
                        x,
                    )
                last, x = True, state._solution
                history.append((state.residual, time.perf_counter() - self._began))
                if bar is not None:
                    bar.set_postfix_str(f"residual {state.residual:.1e}", refresh=False)
                    bar.update()
                stopped = callback is not None and _is_true(callback(state))
                if (stopped or state.iteration == max_iter) and status in (None, "refine"):
                    status = "stopped" if stopped else "max_iter"
                if status:
                    return status, state, x

    def _result(
        self, plan: Plan, stop: Stopper, status: Status, state: State | None, x: Array, evaluate: bool
    ) -> Result:
        model, value, gap, duals = plan.model, None, None, None
        finite = state is not None and math.isfinite(state.residual)
        if stop.farkas is not None:
            farkas = stop.farkas
            duals = partial(multiplier_of, model, lambda term: farkas.get(term, np.zeros(term.shape)))
        elif (
            state
            and finite
            and evaluate
            and status != "unbounded"
            and not model.is_split
            and model.field is None
            and model.fixed_point is None
        ):
            multipliers = plan.multipliers(state)
            duals = partial(multiplier_of, model, multipliers.__getitem__)
            if self._matched and has_gap(model):
                gap = (
                    stop.gap(state)
                    if stop.knows_gap(state)
                    else later(partial(duality_gap, multipliers, plan.slack))
                )
        plan.release()  # first, so that the rest adds nothing to the peak of memory
        solution = model.leave(x) if state is None else plan.leave(x)
        if status in ("diverged", "infeasible") and model.is_minimisation:
            value = math.inf
        elif evaluate and state is not None:
            value = state.objective if finite else plan.objective(x)
        if value is not None and math.isfinite(value) and model.delivered not in (None, model.dtype):
            # The answer is rounded to the precision that was asked for, which may spoil it.
            rounded = objective(model, model.enter(solution), plan.slack) or 0.0
            if status == "converged" and not stop.tolerates(rounded - value, value, plan.decode(x)):
                status = "stalled"
            value, gap = rounded, _widened(gap, rounded - value)
        if status == "converged" and value == math.inf:
            status = "infeasible"
        ray = None if stop.ray is None else model.leave(stop.ray)
        return self._record(
            plan.method,
            x=solution,
            status=status,
            objective=value,
            residual=self._history[-1][0] if finite else math.inf,
            gap=gap,
            ray=None if ray is None else ray / norm(ray),
            _multipliers=duals,
        )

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
        duals = partial(multiplier_of, model, lambda term: farkas.get(term, np.zeros(term.shape)))
        fields = {"objective": math.inf, "residual": math.inf, "gap": None, "_multipliers": duals}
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
