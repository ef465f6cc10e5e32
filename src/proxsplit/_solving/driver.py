"""`solve`, `iterate` and `explain`."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from .._algebra.problems import Solvable
from .._algebra.variables.objective import Objective
from .._checks import check_callable, count, non_negative, positive
from .._model.rewriting import normal_form
from .._vectors import all_finite
from ..methods import Method, State
from .plan import Plan, check_method
from .result import ConvergenceWarning, Result
from .run import Run

_MAX_ITER = 20_000  # ten times what the slowest problem of benchmarks/accuracy.py takes
_ADVICE = {
    "max_iter": "ran out of iterations; raise max_iter or tol, and check that the problem has a solution",
    "stalled": "stopped improving; the problem probably has no solution",
    "unsettled": "stopped improving; a denoiser that is no resolvent may never settle, so raise tol",
    "imprecise": "cannot reach tol in this precision; use float64 or a larger tol, or rescale the data",
    "infeasible": "found that the constraints have no common point; result.dual(term) shows which conflict",
    "unbounded": "found that the objective falls without limit along result.ray; add a bound or a term",
    "diverged": "diverged; use a smaller step or none, and check that the problem is convex and bounded",
}


def solve(
    problem: Solvable | Objective,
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
        A sum of functions and sets to minimise, perhaps of variables; or an `Inclusion`,
        `VariationalInequality`, `SplitFeasibility`, `SplitMinimization` or `FixedPoint`.
    method : Method, optional
        An object of `proxsplit.methods`. By default the planner chooses; `explain` tells how.
    x0 : array_like or dict, optional
        The starting point, zero by default. If it holds floats, it sets the precision; otherwise the
        problem's data do. With variables it is ``{x: value}``, for those that do not start at zero.
    tol : float, optional
        Stop when a scale-free optimality residual is this small: by default 1e-6, but 1e-5 for ADMM and
        primal-dual methods on more than 4096 unknowns, and 1e-4 in single precision. With 0,
        exactly `max_iter` steps are run, and there is no warning. A minimisation must also pass an audit of
        each coordinate and row, or else it goes on: rescaled and in double precision, if need be.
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
        Give the result its objective, duality gap and multipliers. Without, it has none, which saves a few
        passes over the data and their memory.
    warn : bool
        Warn if the solve does not converge. Turn it off where you read the result's status yourself.

    Returns
    -------
    Result

    Warns
    -----
    ConvergenceWarning
        If the solve ends without converging, unless it was told to.
    AdjointWarning
        If the adjoint of an operator of your own does not match it.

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
    check_method(method)
    run = Run(*normal_form(problem, x0), method, began)
    del x0  # the run has a copy, and the caller may have let go of this one
    result = run.solve(tol, gap_tol, max_iter, callback, progress, evaluate)
    if (
        warn
        and result.status in _ADVICE
        and not (result.status == "max_iter" and tol == 0 and gap_tol is None)
    ):
        advice = _ADVICE[result.status]
        if result.status == "stalled" and not run.model.is_split:
            advice = _ADVICE["imprecise" if run.model.is_minimisation else "unsettled"]
        where = f"after {result.iterations} steps, at a residual of {result.residual:.1e},"
        warnings.warn(f"{type(result.method).__name__}, {where} {advice}", ConvergenceWarning, stacklevel=2)
    return result


def iterate(
    problem: Solvable | Objective, method: Method | None = None, *, x0: Any = None
) -> Iterator[State]:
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
    plan = Plan.of(problem, method, x0)

    def checked(state: State) -> State:
        if all_finite(state._x) if state._residual is None else math.isfinite(state._residual):
            return state
        raise FloatingPointError(
            f"{type(plan.method).__name__}, at step {state.iteration}, {_ADVICE['diverged']}"
        )

    return map(checked, plan.states())


def explain(problem: Solvable | Objective, method: Method | None = None, *, x0: Any = None) -> str:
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
    return Plan.of(problem, method, x0).describe()
