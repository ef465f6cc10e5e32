"""Forward-backward methods without inertia."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .._maps.forward_backward.map import ForwardBackwardMap, Step
from .._maps.forward_backward.whole import Ending
from .._vectors import Array, combine, dot, norm, ratio, squared_norm
from ._base import Method, State, default_share, relaxed
from ._parameters import Schedule, number, sequence
from ._step_rules import CruzNghia, Search, whole_steps


@dataclass(frozen=True, kw_only=True)
class ForwardBackward(Method):
    """Forward-backward splitting: x⁺ = x + λ(FB(x) − x).

    For f + g with f smooth, or an inclusion whose A is cocoercive. With a set for g this is projected
    gradient, and without f it is the proximal point method.

    Parameters
    ----------
    step : sequence or line search, optional
        Below 2/L. By default 1/L, less if λ is above 1, or a `CruzNghia` search if L is unknown.
    relaxation : sequence
        λ, in (0, 1]; with a fixed step α, anything below 2 − αL/2.

    References
    ----------
    Combettes and Wajs, Multiscale Modeling and Simulation 4(4), 2005.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.ForwardBackward()).x.round(4)
    array([2.5, 0. ])
    """

    step: Step | None = None
    relaxation: Schedule = sequence(1.0, 0, 2)
    rotation_invariant = True

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        rule = self.step or fb.fixed_step(default_share(self.relaxation)) or CruzNghia()
        for relaxation in self._each("relaxation"):
            if relaxation > 1 and isinstance(rule, Search):
                raise ValueError(
                    f"with a line search, relaxation must lie in (0, 1], but it is {relaxation:g}"
                )
            trial = fb.step(x, rule, limit=min(2, 4 - 2 * relaxation))
            x = relaxed(x, trial.point, relaxation)
            yield State(x, solution=trial.point, residual=trial.residual, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class ProjectionContraction(Method):
    """Forward-backward with a relaxed contraction step, for f + g with f smooth.

    With y = FB(x) and d = x − y − α(∇f(x) − ∇f(y)), it takes x⁺ = x − γ(1 − δ)‖x − y‖²/‖d‖² · d.

    Parameters
    ----------
    step : CruzNghia or sequence
        The search, with δ below 1/2. A given α is below 1/(2L), and δ is then αL.
    relaxation : sequence
        γ, in (0, 2).

    References
    ----------
    Suantai, Kankam and Cholamjiak, Mathematics 8(1):42, 2020, Algorithm 4.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.ProjectionContraction()).x.round(4)
    array([2.5, 0. ])
    """

    step: Step = CruzNghia()
    relaxation: Schedule = sequence(1.9, 0, 2)
    rotation_invariant = True
    _step_rules = (CruzNghia,)

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        compiled = whole_steps(fb, self.step, Ending.CONTRACTION)
        searched = self.step.delta if isinstance(self.step, CruzNghia) else 0.0
        for relaxation in self._each("relaxation"):
            if compiled:
                x, trial = compiled(x, relaxation * (1 - searched))
                fb._measured(trial)
            else:
                trial = fb.step(x, self.step, limit=0.5)
                delta = searched or trial.step * (fb.lipschitz or 0) or 0.5
                d = combine(1, trial.move, -trial.step, trial.gradient_change)
                eta = (1 - delta) * ratio(trial.distance**2, squared_norm(d))
                x = combine(1, x, -relaxation * eta, d)
            yield State(x, solution=trial.point, residual=trial.residual, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class AdaPGM(Method):
    """Proximal gradient whose step follows the local curvature, with no search and no function values.

    For f + g where ∇f is locally Lipschitz on the domain of g. If f is not finite on all of that
    domain, use a method with a line search.

    Parameters
    ----------
    initial : float, optional
        The first step. By default it comes from a `CruzNghia` search.

    References
    ----------
    Latafat, Themelis, Stella and Patrinos, "Adaptive proximal algorithms for convex optimization
    under local Lipschitz continuity of the gradient", Mathematical Programming, 2024.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.AdaPGM()).x.round(4)
    array([2.5, 0. ])
    """

    initial: float | None = number(None)
    rotation_invariant = True

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        trial = fb.step(x, self.initial or CruzNghia())
        step = before = trial.step
        while True:
            yield State(trial.point, residual=trial.residual, step=step)
            if size := norm(change := trial.gradient_change):
                slope, curvature = size / trial.distance, dot(change, trial.move) / trial.distance**2
                excess = step * (step * slope**2 - curvature)
                growth = min(
                    math.sqrt(1 + step / before), 0.5 / math.sqrt(excess) if excess > 0 else math.inf
                )
                before, step = step, step * growth
            elif trial.residual:  # f is flat here, and the end is not reached
                before, step = step, step * math.sqrt(1 + step / before)
            trial = fb.step(trial.point, step)
