"""Line searches, and rules that choose a step without one."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from .._checks import within
from .._maps.common.criteria import Criterion, Test, criterion
from .._maps.forward_backward.map import ForwardBackwardMap, StepRule
from .._maps.forward_backward.trial import Trial
from .._maps.forward_backward.whole import WHOLE_STEP, Ending
from .._vectors import Array, norm, ratio, squared_norm
from ._parameters import Parameters, Schedule, number, sequence

_REGROWTH = 1.15  # so most first tries pass, yet a step can recover; benchmarks/searches.py counts the cost


@dataclass(frozen=True, kw_only=True)
class Search(Parameters, StepRule):
    """Tries α = initial · shrinkᵐ for m = 0, 1, … and takes the first that passes its test."""

    initial: float | None = number(None)
    shrink: float = number(0.5, 0, 1)
    warm_start: bool = False

    @abstractmethod
    def _test(self) -> Criterion: ...

    @cached_property
    def _criterion(self) -> Criterion:
        return self._test()

    def _take(self, fb: ForwardBackwardMap, x: Array, correction: Array | None) -> Trial:
        if correction is not None:
            raise TypeError("a line search takes no correction; use a fixed step or Adaptive")
        return self._noted(fb, fb._search(x, self._first(fb), self._criterion))

    def _first(self, fb: ForwardBackwardMap) -> float:
        return fb._memory or self.initial or fb._natural_step()

    def _noted(self, fb: ForwardBackwardMap, trial: Trial) -> Trial:
        if self.warm_start and not trial._negligible:
            fb._memory = trial.step
        elif self.initial is None and not trial._negligible:
            fb._memory = min(_REGROWTH * trial.step, 1e12 * fb._natural_step())
        return trial


_SEARCH_PARAMETERS = """
    Parameters
    ----------
    initial : float, optional
        The first step tried, σ in the papers. By default it comes from the curvature at the start,
        and from then on it is a little more than the last step accepted.
    shrink : float
        In (0, 1); θ in the papers.
    warm_start : bool
        Begin each search at the last step accepted, so that steps never grow."""


def _documented(cls: type) -> None:
    cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{parameters}", _SEARCH_PARAMETERS.lstrip())


@dataclass(frozen=True, kw_only=True)
class CruzNghia(Search):
    """The search that passes when α‖∇f(z) − ∇f(x)‖ ≤ δ‖z − x‖, for z = FB(x).

    It needs no function values and no Lipschitz constant.

    {parameters}
    delta : float
        In (0, 1/2). `Tseng`, `ViscosityTseng`, `QuXiu` and `Bnouhachem` take any below 1.

    References
    ----------
    Bello Cruz and Nghia, Optimization Methods and Software 31(6), 2016.

    Examples
    --------
    >>> ps.methods.ForwardBackward(step=ps.methods.CruzNghia(initial=100, shrink=0.1))
    ForwardBackward(step=CruzNghia(initial=100, shrink=0.1))
    """

    delta: float = number(0.4, 0, 1)

    def _test(self) -> Criterion:
        return criterion(Test.SECANT, self.shrink, self.delta)


@dataclass(frozen=True, kw_only=True)
class Kankam(Search):
    """The search over two steps, z = FB(x) and w = FB(z), by the larger change of gradient.

    It passes when α max(‖∇f(w) − ∇f(z)‖, ‖∇f(z) − ∇f(x)‖) ≤ δ(‖w − z‖ + ‖z − x‖).

    {parameters}
    delta : float
        In (0, 1/8).

    References
    ----------
    Kankam, Pholasa and Cholamjiak, Mathematical Methods in the Applied Sciences 42, 2019.

    Examples
    --------
    >>> ps.methods.DoubleForwardBackward(step=ps.methods.Kankam(), inertia=0)
    DoubleForwardBackward(step=Kankam(), inertia=0)
    """

    delta: float = number(0.12, 0, 1 / 8)

    def _test(self) -> Criterion:
        return criterion(Test.DOUBLE_MAX, self.shrink, self.delta)


@dataclass(frozen=True, kw_only=True)
class Hanjing(Search):
    """The search over two steps, z = FB(x) and w = FB(z), by a mean of the changes of gradient.

    It passes when α((1 − μ)‖∇f(w) − ∇f(z)‖ + μ‖∇f(z) − ∇f(x)‖) ≤ δ(‖w − z‖ + ‖z − x‖).

    {parameters}
    mu : float
        In (0, 1/2].
    delta : float
        In (0, mu/4).

    References
    ----------
    Hanjing, Jailoka and Suantai, AIMS Mathematics 6(6):6180, 2021.

    Examples
    --------
    >>> ps.methods.Hanjing(initial=10, shrink=0.9, mu=0.1, delta=0.02)
    Hanjing(initial=10, shrink=0.9, mu=0.1, delta=0.02)
    """

    mu: float = number(0.5, 0, 0.5, "(]")
    delta: float = number(0.12)

    def __post_init__(self) -> None:
        super().__post_init__()
        within(self.delta, "Hanjing's delta, which is below mu/4,", 0, self.mu / 4)

    def _test(self) -> Criterion:
        return criterion(Test.DOUBLE_MEAN, self.shrink, self.delta, self.mu)


@dataclass(frozen=True, kw_only=True)
class Backtracking(Search):
    """The search that passes when f(z) ≤ f(x) + ⟨z − x, ∇f(x)⟩ + ‖z − x‖²/(2α), for z = FB(x).

    {parameters}

    References
    ----------
    Beck and Teboulle, SIAM Journal on Imaging Sciences 2(1), 2009.

    Examples
    --------
    >>> ps.methods.FISTA(step=ps.methods.Backtracking(), restart=True)
    FISTA(step=Backtracking(), restart=True)
    """

    def _test(self) -> Criterion:
        return criterion(Test.DESCENT, self.shrink)


for _search in (CruzNghia, Kankam, Hanjing, Backtracking):
    _documented(_search)


@dataclass(frozen=True, kw_only=True)
class Adaptive(Parameters, StepRule):
    """The rule λ⁺ = min(λ, μ‖x − y‖/‖Ax − Ay‖) for y = FB(x), which needs no search and no constant.

    Parameters
    ----------
    initial : float, optional
        The first step. Steps never grow. By default it comes from the curvature at the start.
    mu : float
        In (0, 1); below 1/2 for `ForwardReflectedBackward`.

    References
    ----------
    Suparatulatorn and Khemphet, Mathematics 7(12):1175, 2019.

    Examples
    --------
    >>> ps.methods.Tseng(step=ps.methods.Adaptive(initial=7.55))
    Tseng(step=Adaptive(initial=7.55))
    """

    initial: float | None = number(None)
    mu: float = number(0.85, 0, 1)

    def _take(self, fb: ForwardBackwardMap, x: Array, correction: Array | None) -> Trial:
        step = fb._memory or self.initial or fb._natural_step()
        trial = fb._attempt(x, step, None, correction)
        change = 0.0 if trial._negligible else norm(trial._rise())
        fb._memory = min(step, self.mu * trial.distance / change) if change else step
        return trial


@dataclass(frozen=True, kw_only=True)
class Lopez(Parameters, StepRule):
    """The step α = ρ f(x)/‖∇f(x)‖² of `CQ`, which needs no operator norm.

    Parameters
    ----------
    rho : sequence
        In (0, 4).

    References
    ----------
    López, Martín-Márquez, Wang and Xu, Inverse Problems 28(8), 2012.

    Examples
    --------
    >>> ps.methods.CQ(step=ps.methods.Lopez(rho=3))
    CQ(step=Lopez(rho=3))
    """

    rho: Schedule = sequence(2.0, 0, 4)

    def _take(self, fb: ForwardBackwardMap, x: Array, correction: Array | None) -> Trial:
        rho = within(self.rho(fb._count), "rho", 0, 4) if callable(self.rho) else self.rho
        gradient = fb.gradient(x)
        step = rho * ratio(fb.value(x), squared_norm(gradient))
        return fb._attempt(x, step or fb._natural_step(), gradient, correction)


def whole_steps(
    fb: ForwardBackwardMap, rule: object, ending: Ending
) -> Callable[..., tuple[Array, Trial]] | None:
    """A compiled ``take(x, a, b)`` for a `CruzNghia` search and this ending, if a kernel has one."""
    if type(rule) is not CruzNghia or (whole := WHOLE_STEP.build(fb)) is None:
        return None
    fb._prepare()

    def take(x: Array, a: float, b: float = 0.0) -> tuple[Array, Trial]:
        x, trial = whole(x, rule._first(fb), rule._criterion, ending, a, b)
        return x, rule._noted(fb, trial)

    return take
