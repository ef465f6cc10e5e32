"""Methods for problems that are not convex, and for denoisers in the place of a prox."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

from .._checks import count
from .._maps.admm.map import ADMMMap
from .._maps.forward_backward.map import ForwardBackwardMap, Step
from .._maps.forward_backward.trial import Trial
from .._numerics.fista import fista
from .._vectors import Array, combine, norm
from ._base import Method, State
from ._parameters import number
from ._step_rules import Backtracking


@dataclass(frozen=True, kw_only=True)
class APGnc(Method):
    """Accelerated proximal gradient for f + g with f smooth, where neither need be convex.

    xₙ = FB(yₙ) and v = xₙ + n/(n + 3) · (xₙ − xₙ₋₁); yₙ₊₁ is v if the objective is lower there, and else xₙ.
    So the objective never rises, and every limit point is stationary.

    Parameters
    ----------
    step : sequence or Backtracking, optional
        Below 1/L. By default just below that, or `Backtracking` if L is unknown.

    References
    ----------
    Li, Zhou, Liang and Varshney, "Convergence analysis of proximal gradient with momentum for nonconvex
    optimization", ICML 2017.

    Examples
    --------
    >>> hard = ps.proxable(np.count_nonzero, lambda x, step: x * (x * x > 2 * step), convex=False)
    >>> ps.solve(ps.SquaredNorm().shift([3, 1]) + hard, ps.methods.APGnc()).x.round(4)
    array([3., 0.])
    """

    step: Step | None = None

    _step_rules = (Backtracking,)

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        rule, y = self.step or fb.fixed_step(0.99) or Backtracking(), x
        for n in itertools.count():
            trial = fb.step(y, rule, limit=1)
            previous, x = x, trial.point
            yield State(x, residual=trial.residual, step=trial.step)
            v = combine(1 + n / (n + 3), x, -n / (n + 3), previous)
            y = v if fb._objective(v) < fb._objective(x) else x


@dataclass(frozen=True, kw_only=True)
class NonconvexADMM(Method):
    """`ADMM` for sums of composed terms that need not be convex, with penalties that rise until it settles.

    It converges to a stationary point once the penalties are large enough, if its iterates stay bounded, the
    operators of the non-smooth terms together have full row rank, and the other terms are smooth. In any
    case, the residual is that of stationarity.

    Parameters
    ----------
    growth : float
        The factor on the penalties, above 1.
    patience : int
        The steps without a new least residual after which they grow.

    References
    ----------
    Li and Pong, SIAM Journal on Optimization 25(4), 2015.

    Examples
    --------
    >>> hard = ps.proxable(np.count_nonzero, lambda x, step: x * (x * x > 2 * step), convex=False)
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + hard @ ps.Gradient(4)
    >>> ps.solve(problem, ps.methods.NonconvexADMM()).x.round(4)
    array([0.5, 0.5, 4.5, 4.5])
    """

    growth: float = number(1.5, 1)
    patience: int = 15

    map_type = ADMMMap

    def __post_init__(self) -> None:
        super().__post_init__()
        count(self.patience, "patience")

    def _iterate(self, admm: ADMMMap, x: Array) -> Iterator[State]:
        penalties, least, waited = admm.natural_penalties(), math.inf, 0
        while True:
            sweep = admm.step(x, penalties)
            x = sweep.x
            yield State(x, solution=sweep.solution, residual=sweep.residual)
            least, waited = (sweep.residual, 0) if sweep.residual < least else (least, waited + 1)
            if waited == self.patience:
                penalties, least, waited = [self.growth * rho for rho in penalties], math.inf, 0


@dataclass(frozen=True, kw_only=True)
class PlugAndPlay(Method):
    """Forward-backward steps with a denoiser D for the prox, to a fixed point of x = D(x − α∇f(x), α).

    That point depends on α, so the step never changes. Inertia is dropped whenever it makes the move longer.
    The residual is the move beside the size of x, and `tol` is 1e-4 by default. No theorem covers a denoiser
    that is not nonexpansive, and one that never settles ends as "stalled".

    Parameters
    ----------
    step : float, optional
        At most 1/L, which is the default.

    References
    ----------
    Kamilov, Mansour and Wohlberg, IEEE Signal Processing Letters 24(12), 2017.

    Examples
    --------
    >>> smooth = ps.resolvent(lambda x, step: (x + x.mean()) / 2)
    >>> ps.solve(ps.SquaredNorm().shift([0, 4]) + smooth, ps.methods.PlugAndPlay()).x.round(3)
    array([1., 3.])
    """

    step: float | None = number(None)

    _tolerance = 1e-4

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        alpha = self.step or fb.fixed_step(1.0) or fb._natural_step()

        def step(x: Array, previous: Array, inertia: float) -> Trial:
            return fb.step(x, alpha, limit=1 + 1e-6, previous=previous, inertia=inertia)

        while True:
            last = math.inf
            for trial in fista(step, x, repeat(1.0), restart=True):
                x = trial.point
                yield State(x, residual=fb._monitor.relative(trial.distance, norm(x)), step=alpha)
                if trial.distance > last:
                    break
                last = trial.distance
