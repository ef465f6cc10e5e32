"""The CQ family, for split feasibility.

f(x) = ½‖(I − P_Q)Ax‖² and y = P_C(x − α∇f(x)). At each step a `LevelSet` is replaced by a half-space.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from .._algebra.problems import SplitFeasibility
from .._maps.common.base import Map, Unsuitable
from .._maps.forward_backward.map import Step
from .._maps.forward_backward.whole import Ending
from .._maps.split.map import SplitMap
from .._model.model import Model
from .._vectors import Array, combine, dot, ratio, squared_norm
from ._base import Method, State
from ._parameters import Schedule, sequence
from ._step_rules import CruzNghia, Lopez, whole_steps


@dataclass(frozen=True, kw_only=True)
class _Relaxing(Method):
    _step_rules: ClassVar[tuple[type, ...]] = (CruzNghia,)

    def _map(self, model: Model, x0: Array) -> Map:
        if not isinstance(model.problem, SplitFeasibility):
            raise Unsuitable("it takes a SplitFeasibility problem")
        return SplitMap(model, x0)


@dataclass(frozen=True, kw_only=True)
class CQ(_Relaxing):
    """x⁺ = P_C(x − α∇f(x)) with f(x) = ½‖(I − P_Q)Ax‖², for `SplitFeasibility`.

    At each step a `LevelSet` is replaced by its half-space at x, or at Ax (Yang, 2004).

    Parameters
    ----------
    step : sequence, Lopez or CruzNghia, optional
        Below 2/‖A‖²; by default 1/‖A‖².

    References
    ----------
    Byrne, Inverse Problems 18(2), 2002. Algorithm 1 of Suantai, Kesornprom and Cholamjiak, Mathematics
    7(9):789, 2019, reconstructed from the method's usual form.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem, ps.methods.CQ()).x.round(4)
    array([2., 1.])
    """

    step: Step | None = None
    _step_rules = (Lopez, CruzNghia)

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        rule = self.step or split.fixed_step(1.0) or Lopez()
        while True:
            split.relax(x)
            trial = split.step(x, rule, limit=2)
            x = trial.point
            yield State(x, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class QuXiu(_Relaxing):
    """The extragradient form of `CQ`: y = P_C(x − α∇f(x)) and x⁺ = P_C(x − α∇f(y)).

    Parameters
    ----------
    step : CruzNghia or sequence
        A search with any δ below 1, or a step below 1/‖A‖².

    References
    ----------
    Qu and Xiu, Inverse Problems 21(5), 2005. Algorithm 2 of Suantai, Kesornprom and Cholamjiak,
    Mathematics 7(9):789, 2019, reconstructed from the method's usual form.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem, ps.methods.QuXiu()).x.round(4)
    array([2., 1.])
    """

    step: Step = CruzNghia()
    _largest_delta = 1

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        while True:
            split.relax(x)
            trial = split.step(x, self.step, limit=1)
            x = split.resolve(combine(1, x, -trial.step, trial.point_gradient))
            yield State(x, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class Bnouhachem(_Relaxing):
    """The projection and contraction form of `CQ`.

    With y = P_C(x − α∇f(x)), e = x − y, d = e + α∇f(y) and φ = ⟨e, e + α(∇f(y) − ∇f(x))⟩, it takes
    x⁺ = P_C(x − φ/‖d‖² · d).

    Parameters
    ----------
    step : CruzNghia or sequence
        A search with any δ below 1, or a step below 1/‖A‖².

    References
    ----------
    Algorithm 3 of Suantai, Kesornprom and Cholamjiak, Mathematics 7(9):789, 2019, after Bnouhachem and
    others; reconstructed from the method's usual form.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem, ps.methods.Bnouhachem()).x.round(4)
    array([2., 1.])
    """

    step: Step = CruzNghia()
    _largest_delta = 1

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        while True:
            split.relax(x)
            trial = split.step(x, self.step, limit=1)
            e = trial.move
            d = combine(1, e, trial.step, trial.point_gradient)
            phi = trial.distance**2 - trial.step * dot(e, trial.gradient_change)
            x = split.resolve(combine(1, x, -ratio(phi, squared_norm(d)), d))
            yield State(x, step=trial.step)


@dataclass(frozen=True, kw_only=True)
class HybridCQ(_Relaxing):
    """A searched `CQ` step y, and then a self-adaptive one: x⁺ = y − βₙ f(y)/(‖∇f(y)‖² + θₙ) · ∇f(y).

    Parameters
    ----------
    step : CruzNghia or sequence
        A search with δ below 1/2, or a step below 1/(2‖A‖²).
    beta : sequence
        In (0, 4).
    theta : sequence
        Non-negative and falling to 0. The default, 0, is the only choice that has no units.

    References
    ----------
    Suantai, Kesornprom and Cholamjiak, Mathematics 7(9):789, 2019, Algorithm 4, reconstructed from
    the paper's proof.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem, ps.methods.HybridCQ()).x.round(4)
    array([2., 1.])
    """

    step: Step = CruzNghia()
    beta: Schedule = sequence(1.9, 0, 4)
    theta: Schedule = sequence(0.0, ends="[)")

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        compiled = whole_steps(split, self.step, Ending.POLYAK)
        for beta, theta in zip(self._each("beta"), self._each("theta"), strict=False):
            split.relax(x)
            if compiled:
                x, trial = compiled(x, beta, theta)
            else:
                trial = split.step(x, self.step, limit=0.5)
                y, gradient = trial.point, trial.point_gradient
                x = combine(1, y, -beta * ratio(split.value(y), squared_norm(gradient) + theta), gradient)
            yield State(x, solution=trial.point, step=trial.step)
