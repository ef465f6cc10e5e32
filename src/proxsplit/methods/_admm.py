"""The alternating direction method of multipliers."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import count, positive
from .._maps.admm.map import SplittingMap
from .._model.model import Map, Model, Unsuitable
from .._numerics.anderson import Anderson
from .._vectors import Array
from ._base import Method, State
from ._parameters import number


@dataclass(frozen=True, kw_only=True)
class ADMM(Method):
    """Over-relaxed ADMM, for any sum of proxable terms gᵢ(Kᵢx) and least-squares terms.

    Each gᵢ gets a split zᵢ = Kᵢx. A step minimises the least-squares terms plus Σ ρᵢ/2 ‖Kᵢx − zᵢ + uᵢ‖²
    over x, and then sets zᵢ = prox_{gᵢ/ρᵢ}(vᵢ) and uᵢ = vᵢ − zᵢ, where vᵢ = λKᵢx + (1 − λ)zᵢ + uᵢ. The
    linear solve is exact where it is diagonal in the identity, the FFT or the DCT, or small enough to
    factor, and otherwise uses warm-started conjugate gradients.

    Parameters
    ----------
    penalty : float or sequence of float, optional
        The first ρ: one for all splits, or one for each in the order that `explain` lists them. By
        default they come from the sizes of the operators.
    relaxation : float
        λ, in (0, 2).
    adaptive : bool
        Adjust each ρ, ever more rarely, to keep its primal and dual residuals level.
    memory : int, optional
        The depth of a safeguarded Anderson extrapolation, applied every few steps; 0 turns it off. It
        keeps twice that many copies of the splits, so by default it is only used where they are small.

    References
    ----------
    Boyd, Parikh, Chu, Peleato and Eckstein, Foundations and Trends in Machine Learning 3(1), 2011.

    Examples
    --------
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + 2 * ps.L1Norm() @ ps.Gradient(4)
    >>> ps.solve(problem, ps.methods.ADMM()).x.round(4)
    array([1.5, 1.5, 3.5, 3.5])
    """

    penalty: float | Sequence[float] | None = None
    relaxation: float = number(1.7, 0, 2)
    adaptive: bool = True
    memory: int | None = None
    rotation_invariant = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            count(self.memory, "memory", 0)
        if np.ndim(self.penalty):  # type: ignore[arg-type]
            object.__setattr__(self, "penalty", tuple(positive(rho, "penalty") for rho in self.penalty))  # type: ignore[union-attr]
        elif self.penalty is not None:
            object.__setattr__(self, "penalty", positive(self.penalty, "penalty"))

    def _map(self, model: Model, x0: Array) -> Map:
        split = SplittingMap(model, x0, adaptive=self.adaptive, memory=self.memory)
        if isinstance(self.penalty, tuple) and len(self.penalty) != split.count:
            raise Unsuitable(f"it has {split.count} splits, and was given {len(self.penalty)} penalties")
        return split

    def _iterate(self, split: SplittingMap, x: Array) -> Iterator[State]:
        given = self.penalty
        penalties = split.natural_penalties() if given is None else np.full(split.count, given).tolist()
        split.start(x, penalties)
        balance, anderson = split.balancer(penalties), Anderson(split.memory)
        for n in itertools.count(1):
            x = split.minimize(x, self.relaxation)
            motions = split.update(x, self.relaxation, penalties)
            yield State(x, solution=split.solution(x), residual=split.measure(x, motions))
            if anderson.due(n):
                split.accelerate(x, anderson)
            if self.adaptive and (changed := balance(penalties, motions)) is not penalties:
                penalties = changed
                anderson.reset()
