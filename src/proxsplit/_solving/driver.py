"""`solve`, `iterate` and `explain`."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from typing import Any

import numpy as np

from .._algebra.problems import Solvable
from .._checks import check_callable, count, non_negative, positive
from .._vectors import Array, all_finite
from ..methods import Method, State
from .certificate import Certificate, objective
from .plan import Plan
from .result import ConvergenceWarning, Result, Status
from .stopping import Stopper

_MAX_ITER = 20_000
_ADVICE = {
    "max_iter": "ran out of iterations; raise max_iter or tol, and check that the problem has a solution",
    "stalled": "stopped improving; the problem probably has no solution",
    "infeasible": "settled where the objective is infinite; the constraints probably have no common point",
    "unbounded": "found a direction along which the objective falls for ever",
    "diverged": "diverged; use a smaller step or none, and check that the problem is convex and bounded",
}


def solve(
    problem: Solvable,
    method: Method | None = None,
    *,
    x0: Any = None,
    tol: float | None = None,
    gap_tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[State], Any] | None = None,
    progress: bool = False,
    evaluate: bool = True,
    warn: bool = True,
) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem
        A sum of functions and sets to minimise, or an `Inclusion`, `VariationalInequality`,
        `SplitFeasibility`, `SplitMinimization` or `FixedPoint`.
    method : Method, optional
        An object of `proxsplit.methods`. By default the planner chooses; `explain` tells how.
    x0 : array_like, optional
        The starting point, zero by default. If it holds floats, it sets the precision; otherwise the
        problem's data do.
    tol : float, optional
        Stop when a scale-free optimality residual is this small: by default 1e-6, but 1e-5 for ADMM and
        primal-dual methods on more than 4096 unknowns, and 1e-4 in single precision. With 0,
        exactly `max_iter` steps are run, and there is no warning.
    gap_tol : float, optional
        Stop instead when the duality gap is this share of the objective; if `tol` is given too, when
        either is met. It is refused where no gap is available.
    max_iter : int, optional
        20,000 by default.
    callback : callable, optional
        Called with the `State` after each step. If it returns True, the solve stops.
    progress : bool
        Show a progress bar on standard error.
    evaluate : bool
        Compute the result's objective and duality gap. Without, they are None, which saves a few passes
        over the data and their memory.
    warn : bool
        Warn if the solve does not converge. Turn it off where you read the result's status yourself.

    Returns
    -------
    Result

    Warns
    -----
    ConvergenceWarning
        If the solve ends without converging, unless it was told to.

    Examples
    --------
    >>> result = ps.solve(ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm())
    >>> result.x, result.converged, result.objective, result.gap < 1e-12
    (array([2.5, 0. ]), True, 2.75, True)
    """
    began = time.perf_counter()
    tol = None if tol is None else non_negative(tol, "tol")
    gap_tol = None if gap_tol is None else positive(gap_tol, "gap_tol")
    max_iter = _MAX_ITER if max_iter is None else count(max_iter, "max_iter")
    if callback is not None:
        check_callable(callback, "callback")
    plan = Plan(problem, method, x0)
    del x0  # the plan has a copy, and the caller may have let go of this one
    if tol is None and gap_tol is None:
        tol = plan.tolerance
    plan.slack = max(plan.slack, 10 * (tol or 0.0), 10 * (gap_tol or 0.0))
    judge = _Judge(plan)
    if gap_tol is not None and judge.certificate is None:
        raise ValueError(
            "gap_tol needs a duality gap, and none is available for this problem and method: that takes a "
            "minimisation with a norm, a bounded set or a squared norm on the unknown itself. Use tol instead"
        )
    stop = Stopper(tol, gap_tol, judge.relative_gap, may_stall=plan.model.is_split)

    history: list[tuple[float, float]] = []
    status: Status | None = None
    solution, decode = plan.start, plan.model.leave
    with (
        closing(plan.states()) as states,
        _progress_bar(progress, plan, max_iter if tol == 0 else None) as bar,
    ):
        for state in states:
            status = plan.map._verdict.status if plan.map._verdict else stop(state)
            if status == "diverged":
                break
            solution, decode = state._solution, plan.leave
            history.append((state.residual, time.perf_counter() - began))
            if bar is not None:
                bar.set_postfix_str(f"residual {state.residual:.1e}", refresh=False)
                bar.update()
            if callback is not None and _is_true(callback(state)):
                status = status or "stopped"
            if status or state.iteration == max_iter:
                break

    value: float | None = math.inf if status == "diverged" and plan.model.is_minimisation else None
    gap = None
    if evaluate and status != "diverged":
        value, gap = judge.final(state)
    plan.release()
    del state
    if status == "converged" and value == math.inf:
        status = "infeasible"
    result = Result(
        x=decode(solution),
        status=status or "max_iter",
        iterations=len(history),
        objective=value,
        residual=history[-1][0] if history and status != "diverged" else math.inf,
        gap=gap,
        history=np.array(history, [("residual", float), ("seconds", float)]).view(np.recarray),
        method=plan.method,
    )
    if (
        warn
        and result.status in _ADVICE
        and not (result.status == "max_iter" and tol == 0 and gap_tol is None)
    ):
        where = f"after {result.iterations} steps, at a residual of {result.residual:.1e},"
        warnings.warn(
            f"{type(plan.method).__name__}, {where} {_ADVICE[result.status]}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result


class _Judge:
    """The objective and the gap of the current state, computed at most once."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.certificate = plan, Certificate.of(plan.model, plan.map._pieces)
        self._use_iterate = plan.map._x_is_stationary
        self._last: tuple[int, tuple[float | None, float | None]] = 0, (None, None)

    def _duals(self) -> list[Array]:
        return (
            [self._plan.map._dual(index) for index, _ in self.certificate.duals] if self.certificate else []
        )

    def _evaluate(self, state: State, duals: list[Array]) -> tuple[float | None, float | None]:
        if self._last[0] != state.iteration:
            x, plan = self._plan.decode(state._solution), self._plan
            values = (
                self.certificate.evaluate(x, state._x if self._use_iterate else x, duals, plan.slack)
                if self.certificate
                else (objective(plan.model, x, plan.slack), None)
            )
            self._last = state.iteration, values
        return self._last[1]

    def relative_gap(self, state: State) -> float:
        value, gap = self._evaluate(state, self._duals())
        return math.inf if gap is None else gap / abs(value) if value else math.inf if gap else 0.0

    def final(self, state: State) -> tuple[float | None, float | None]:
        """The work arrays go first, so that this adds nothing to the peak of memory."""
        duals = self._duals()
        self._plan.release()
        return self._evaluate(state, duals)


def _is_true(value: Any) -> bool:
    return isinstance(value, bool | np.bool_) and bool(value)


def _progress_bar(wanted: bool, plan: Plan, total: int | None) -> Any:
    if not wanted:
        return nullcontext()
    from tqdm.auto import tqdm

    return tqdm(desc=type(plan.method).__name__, total=total, unit=" steps")


def iterate(problem: Solvable, method: Method | None = None, *, x0: Any = None) -> Iterator[State]:
    """An endless iterator of a method's states, for a loop of your own. The arguments are those of `solve`.

    Raises
    ------
    FloatingPointError
        If the method diverges.

    Examples
    --------
    >>> states = ps.iterate(ps.SquaredNorm(), ps.methods.ForwardBackward(step=0.5), x0=[8.0])
    >>> [next(states).x.item() for _ in range(3)]
    [4.0, 2.0, 1.0]
    """
    plan = Plan(problem, method, x0)

    def checked(state: State) -> State:
        if all_finite(state._x) if state._residual is None else math.isfinite(state._residual):
            return state
        raise FloatingPointError(
            f"{type(plan.method).__name__}, at step {state.iteration}, {_ADVICE['diverged']}"
        )

    return map(checked, plan.states())


def explain(problem: Solvable, method: Method | None = None, *, x0: Any = None) -> str:
    """What `solve` would do: the rewritten problem, the method and why, and the kernels.

    Examples
    --------
    >>> R, W = ps.Convolution(np.ones((3, 3)) / 9, (8, 8), boundary="zero"), ps.Wavelet((8, 8))
    >>> print(ps.explain(ps.LeastSquares(R @ W.H, np.ones((8, 8))) + 0.1 * ps.L1Norm()))  # doctest: +ELLIPSIS
    problem  minimise  SquaredNorm().shift(<8x8 float64>) @ Convolution(<3x3 float64>, (8, 8), ...)
                     + 0.1 * L1Norm() @ Wavelet((8, 8), 'haar', levels=3)
    ...
    kernels  fused deblurring: extrapolation, blur, Haar, threshold and inverse Haar in one pass
    ...
    """
    plan = Plan(problem, method, x0)
    return plan.describe(Certificate.of(plan.model, plan.map._pieces) is not None)
