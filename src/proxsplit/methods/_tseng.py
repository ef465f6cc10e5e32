"""Methods for inclusions whose forward operator is monotone and Lipschitz, but need not be a gradient."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._algebra.problems import SelfMap
from .._checks import within
from .._maps.forward_backward.map import ForwardBackwardMap, Step
from .._maps.forward_backward.trial import Trial
from .._vectors import Array, combine
from ._base import Method, State
from ._parameters import Schedule, harmonic, sequence
from ._step_rules import Adaptive, CruzNghia


def _corrected(fb: ForwardBackwardMap, x: Array, rule: Step | None) -> tuple[Trial, Array]:
    """Tseng's step: y = J(x − λAx), and z = y − λ(Ay − Ax)."""
    trial = fb.step(x, rule or Adaptive(), limit=1)
    return trial, combine(1, trial.point, trial.step, trial.gradient_change)


@dataclass(frozen=True, kw_only=True)
class Tseng(Method):
    """Forward-backward-forward splitting: y = J(x − λAx) and x⁺ = y − λ(Ay − Ax).

    For 0 ∈ Ax + Bx, where A is monotone and Lipschitz and J is the resolvent of λB.

    Parameters
    ----------
    step : sequence, Adaptive or CruzNghia, optional
        Below 1/L. By default `Adaptive`. A search also serves an A that is only locally Lipschitz.

    References
    ----------
    Tseng, SIAM Journal on Control and Optimization 38(2), 2000.

    Examples
    --------
    >>> problem = ps.Inclusion(ps.MonotoneMatrix([[0, 1], [-1, 0]], [-1, 2]), ps.Box(-5, 5))
    >>> ps.solve(problem, ps.methods.Tseng()).x.round(4)
    array([2., 1.])
    """

    step: Step | None = None
    rotation_invariant = True
    _step_rules = (Adaptive, CruzNghia)
    _largest_delta = 1

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        while True:
            trial, x = _corrected(fb, x, self.step)
            yield State(x, solution=trial.point, residual=trial.residual, step=trial.step)


def nearly_half(n: int) -> float:
    return n / (2 * (n + 1))


@dataclass(frozen=True, kw_only=True)
class ViscosityTseng(Method):
    """Tseng's step z, mixed with a contraction f: x⁺ = αₙ f(x) + (1 − αₙ − βₙ) x + βₙ S z.

    For an `Inclusion`, with its `fixed_point` S if it has one. The iterates converge strongly, to the
    solution p = P f(p), but only as fast as αₙ falls.

    Parameters
    ----------
    step : sequence, Adaptive or CruzNghia, optional
        As for `Tseng`.
    alpha : sequence
        In [0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default. With 0 the method finds
        any solution, and much sooner.
    beta : sequence
        In (0, 1 − αₙ); n/(2(n + 1)) by default.
    contraction : callable, optional
        f. By default 0, which selects the solution of least norm (Gibali and Thong, 2018).

    References
    ----------
    Suparatulatorn and Khemphet, Mathematics 7(12):1175, 2019, Algorithm 1.

    Examples
    --------
    >>> problem = ps.Inclusion(lambda x: 0 * x, ps.Box(1, 5), fixed_point=lambda x: x[::-1])
    >>> ps.solve(problem, ps.methods.ViscosityTseng(), x0=[2, 4], tol=0, max_iter=2000).x.round(2)
    array([1., 1.])
    """

    step: Step | None = None
    alpha: Schedule = sequence(harmonic, 0, 1, "[)")
    beta: Schedule = sequence(nearly_half, 0, 1)
    contraction: Callable[[Array], Any] | None = None
    _step_rules = (Adaptive, CruzNghia)
    _largest_delta = 1
    _finds_fixed_points = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_shares(next(self._each("alpha")), next(self._each("beta")))

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        f = None if self.contraction is None else SelfMap(self.contraction, "contraction")
        for alpha, beta in zip(self._each("alpha"), self._each("beta"), strict=False):
            _check_shares(alpha, beta)
            trial, z = _corrected(fb, x, self.step)
            image, unfixed = fb.fix(z)
            x = combine(1 - alpha - beta, x, beta, image, alpha, f(x) if f else None)
            yield State(x, solution=trial.point, residual=max(trial.residual, unfixed), step=trial.step)


def _check_shares(alpha: float, beta: float) -> None:
    within(beta, "beta, which is below 1 - alpha,", 0, 1 - alpha)


@dataclass(frozen=True, kw_only=True)
class ForwardReflectedBackward(Method):
    """xₙ₊₁ = J(xₙ − λₙAxₙ − λₙ₋₁(Axₙ − Axₙ₋₁)): the problems of `Tseng`, at one value of A a step.

    Parameters
    ----------
    step : sequence or Adaptive, optional
        Below 1/(2L), or `Adaptive` with mu below 1/2, which is the default.

    References
    ----------
    Malitsky and Tam, SIAM Journal on Optimization 30(2), 2020.

    Examples
    --------
    >>> problem = ps.Inclusion(ps.MonotoneMatrix([[0, 1], [-1, 0]], [-1, 2]), ps.Box(-5, 5))
    >>> ps.solve(problem, ps.methods.ForwardReflectedBackward()).x.round(4)
    array([2., 1.])
    """

    step: Step | None = None
    rotation_invariant = True
    _step_rules = (Adaptive,)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.step, Adaptive):
            within(self.step.mu, "mu, for ForwardReflectedBackward,", 0, 0.5)

    def _iterate(self, fb: ForwardBackwardMap, x: Array) -> Iterator[State]:
        rule, reflection = self.step or Adaptive(mu=0.49), None
        while True:
            trial = fb.step(x, rule, limit=0.5, correction=reflection)
            x, reflection = trial.point, -trial.step * trial.gradient_change
            yield State(x, residual=trial.residual, step=trial.step)
