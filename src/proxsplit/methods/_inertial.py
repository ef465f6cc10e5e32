"""Forward-backward methods with inertia."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._maps.forward_backward.dual import DualMap
from .._maps.forward_backward.map import ForwardBackwardMap, Step
from .._maps.forward_backward.trial import Trial
from .._model.model import Model
from .._numerics.fista import fista
from .._vectors import Array, combine
from ._base import Method, State
from ._parameters import Schedule, sequence
from ._step_rules import Backtracking, Hanjing, Search


def _ahead(fb: ForwardBackwardMap, x: Array, previous: Array, inertia: float) -> Array:
    """P(x + inertia (x − previous)), or x if f is not finite there."""
    return fb._inside(fb.project(combine(1 + inertia, x, -inertia, previous)), otherwise=x)


@dataclass(frozen=True, kw_only=True)
class FISTA(Method):
    """Accelerated forward-backward for f + g with f smooth; without g, Nesterov's method.

    x⁺ = FB(y), t⁺ = (1 + √(1 + 4ρt²))/2 and y⁺ = x⁺ + (t − 1)/t⁺ · (x⁺ − x), from t = 1.

    Parameters
    ----------
    step : sequence or line search, optional
        At most 1/L. By default 1/L, or `Backtracking` if L is unknown. With any other search, y is
        projected on the domain of g, as its proof needs.
    rho : sequence
        Positive.
    restart : bool
        Drop the inertia whenever a step turns against it (O'Donoghue and Candès, 2015). This is
        usually much quicker.

    References
    ----------
    Beck and Teboulle, SIAM Journal on Imaging Sciences 2(1), 2009.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.FISTA(restart=True)).x.round(4)
    array([2.5, 0. ])
    """

    step: Step | None = None
    rho: Schedule = sequence(1.0)
    restart: bool = False
    rotation_invariant = True

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        rule = self.step or fb.fixed_step(1.0) or Backtracking()

        def step(x: Array, previous: Array, inertia: float) -> Trial:
            if isinstance(rule, Search) and not isinstance(rule, Backtracking):
                return fb.step(_ahead(fb, x, previous, inertia), rule)
            return fb.step(x, rule, limit=1 + 1e-6, previous=previous, inertia=inertia)

        trials = fista(step, x, self._each("rho"), self.restart)
        return (State(trial.point, residual=trial.residual, step=trial.step) for trial in trials)


def fading(n: int) -> float:
    return n / (n + 1) if n <= 500 else 2.0**-n


@dataclass(frozen=True, kw_only=True)
class DoubleForwardBackward(Method):
    """Two forward-backward steps at a time, with inertia, for f + g with f smooth.

    yₙ = FB(FB(xₙ)) and xₙ₊₁ = P(yₙ + βₙ(yₙ − yₙ₋₁)), where P projects on the domain of g and y₀ = x₁.

    Parameters
    ----------
    step : line search or sequence
        `Hanjing` or `Kankam` in the paper. A given step is below 2/L.
    inertia : sequence
        βₙ, in [0, 1]; the proof needs it summable. By default n/(n + 1) up to n = 500, and 2⁻ⁿ after.
        While βₙ is near 1, a search with a small `shrink` can make the step jump to and fro, and the
        error then grows until βₙ falls.

    References
    ----------
    Hanjing, Jailoka and Suantai, AIMS Mathematics 6(6):6180, 2021, Methods 4 to 6.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.DoubleForwardBackward()).x.round(4)
    array([2.5, 0. ])
    """

    step: Step = Hanjing()
    inertia: Schedule = sequence(fading, 0, 1, "[]")
    rotation_invariant = True

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        y = x
        for inertia in self._each("inertia"):
            trial = fb.step(x, self.step, limit=2)
            previous, y = y, fb._inside(trial.second, otherwise=trial.point)
            x = _ahead(fb, y, previous, inertia) if inertia else y
            yield State(x, solution=y, residual=trial.residual, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class DualFISTA(Method):
    """`FISTA` with restarts on the dual of a denoising problem, μ/2 ‖x − b‖² + g(Kx).

    The dual variable p starts at zero, whatever x0 is, and x = b − Kᴴp. For the total variation of an
    image, a step is one fused pass.

    References
    ----------
    Beck and Teboulle, IEEE Transactions on Image Processing 18(11), 2009.

    Examples
    --------
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + 2 * ps.TotalVariation()
    >>> ps.solve(problem, ps.methods.DualFISTA()).x.round(4)
    array([1.5, 1.5, 3.5, 3.5])
    """

    def _map(self, model: Model, x0: Array) -> DualMap:
        return DualMap(model)

    def _iterate(self, dual: DualMap, x: Array) -> Iterator[State]:
        for state in FISTA(restart=True)._iterate(dual, dual.origin()):
            dual.keep(state._x)
            yield state
