"""The alternating direction method of multipliers."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._algebra.calculus import Function
from .._checks import count, positive
from .._maps.admm.map import EMBEDDING, ADMMMap
from .._maps.admm.penalties import Balancer
from .._maps.common.base import Map, Unsuitable
from .._maps.programme import PROGRAMME, ProgrammeMap
from .._model.model import Model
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

    A linear or quadratic programme with explicit matrices runs compiled, in double precision, unless
    `penalty`, `adaptive` or `memory` is set. Every row then has a penalty of its own. After 50 steps the
    augmented Lagrangian is minimised in x and z together, by up to ten Newton steps a step, which makes
    this the proximal method of multipliers.

    Parameters
    ----------
    penalty : float, sequence of float or dict, optional
        The first ρ: one for all splits, one for each in the order that `explain` lists them, or
        ``{term: ρ}`` for terms of the problem. By default they come from the sizes of the operators.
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
    Hermans, Themelis and Patrinos, "QPALM", Mathematical Programming Computation 14, 2022.

    Examples
    --------
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + 2 * ps.L1Norm() @ ps.Gradient(4)
    >>> ps.solve(problem, ps.methods.ADMM()).x.round(4)
    array([1.5, 1.5, 3.5, 3.5])
    """

    penalty: float | Sequence[float] | Mapping[Any, float] | None = None
    relaxation: float = number(1.7, 0, 2)
    adaptive: bool = True
    memory: int | None = None
    rotation_invariant = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.memory is not None:
            count(self.memory, "memory", 0)
        if isinstance(self.penalty, Mapping):
            object.__setattr__(
                self, "penalty", {f: positive(rho, "penalty") for f, rho in self.penalty.items()}
            )
        elif np.ndim(self.penalty):  # type: ignore[arg-type]
            object.__setattr__(self, "penalty", tuple(positive(rho, "penalty") for rho in self.penalty))  # type: ignore[union-attr]
        elif self.penalty is not None:
            object.__setattr__(self, "penalty", positive(self.penalty, "penalty"))

    def _map(self, model: Model, x0: Array) -> Map:
        tuned = self.penalty is not None or not self.adaptive or self.memory is not None
        if not tuned and (programme := PROGRAMME.build(model)) and programme.start(x0, self.relaxation):
            return programme
        admm = ADMMMap(model, x0, adaptive=self.adaptive, memory=self.memory)
        if isinstance(self.penalty, tuple) and len(self.penalty) != len(admm._pieces):
            raise Unsuitable(
                f"it has {len(admm._pieces)} splits, and was given {len(self.penalty)} penalties"
            )
        for f in self.penalty if isinstance(self.penalty, dict) else ():
            if not (isinstance(f, Function) and any(term.stems_from(f) for term in model.terms)):
                raise Unsuitable(
                    f"penalty names {f!r}, which is not one of the objects that it was written with"
                )
        return EMBEDDING.build(admm, x0) or admm

    def _first_penalties(self, admm: ADMMMap) -> list[float]:
        if self.penalty is None:
            return admm.natural_penalties()
        if not isinstance(self.penalty, dict):
            return np.full(len(admm._pieces), self.penalty).tolist()
        named = self.penalty.items()
        given = [
            next((rho for f, rho in named if any(t.stems_from(f) for t in p.origins)), 0.0)
            for p in admm._pieces
        ]
        return given if all(given) else [a or b for a, b in zip(given, admm.natural_penalties(), strict=True)]

    def _iterate(self, admm: ADMMMap | ProgrammeMap, x: Array) -> Iterator[State]:
        return _compiled_states(admm) if isinstance(admm, ProgrammeMap) else self._states(admm, x)

    def _states(self, admm: ADMMMap, x: Array) -> Iterator[State]:
        penalties = self._first_penalties(admm)
        natural = admm.natural_penalties() if self.adaptive and admm._curvatures else None
        balance, anderson = Balancer(penalties, x.dtype, natural), Anderson(admm._memory)
        for n in itertools.count(1):
            sweep = admm.step(x, penalties, relaxation=self.relaxation)
            x, norms = sweep.x, sweep._norms
            yield State(x, solution=sweep.solution, residual=sweep.residual)
            del sweep
            if anderson.due(n):
                admm._accelerate(x, anderson)
            if self.adaptive and (changed := balance(penalties, norms)) is not penalties:
                penalties = changed
                anderson.reset()


def _compiled_states(programme: ProgrammeMap) -> Iterator[State]:
    while True:
        x, solution, residual = programme.step()
        yield State(x, solution=solution, residual=residual)
