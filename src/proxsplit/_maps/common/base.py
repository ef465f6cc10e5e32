"""What every map is."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from ..._algebra.calculus.terms import Term
from ..._algebra.problems import FixedPoint
from ..._model.model import Model
from ..._model.pieces import Piece
from ..._vectors import Array


class Verdict(NamedTuple):
    """Why a solve cannot converge, with the evidence."""

    status: Literal["infeasible", "unbounded", "stalled"]
    ray: Array | None = None  # a direction of the unknown along which the objective falls for ever
    multipliers: Sequence[Array] = ()  # for each of the map's pieces: Σ Kᵢᴴyᵢ = 0, yet no x can meet them all


class Map:
    """What a method works through, in one solve."""

    _judges = False  # whether `residual` overrules a method's own
    _is_strict = False  # whether its residual judges each row and coordinate, and it seeks its own verdicts
    _ends_in_prox = True  # whether x comes from the joint prox of the terms without a dual variable
    _x_is_stationary = False  # whether the iterate, not the solution, has the better gradient for a gap

    def __init__(self, model: Model, kernels: Sequence[str] = (), pieces: Sequence[Piece] = ()) -> None:
        self._model = model
        self._kernels = list(kernels)  # how each step is computed, for `explain`
        self._pieces = pieces  # those that have a dual variable
        self._verdict: Verdict | None = None

    def residual(self, x: Array) -> float:
        """How far `x` is from solving the problem, as a scale-free number."""
        raise TypeError("a method on this map must give each State the residual of its step")

    def _dual(self, index: int) -> Array:
        """The dual variable of one of `_pieces`, as it is now."""
        raise IndexError(index)

    def _dual_getters(self) -> list[Callable[[], Array]]:
        """What gives each of those, until the next step. It outlives the map, and keeps little alive."""
        return [partial(np.asarray, self._dual(index)) for index in range(len(self._pieces))]

    def _decoder(self) -> Callable[[Array], Array]:
        """From an array in a method's states to the model's unknown. It outlives the map's work arrays."""
        return np.asarray

    def _zeros(self) -> Array:
        return np.zeros(self._model.shape, self._model.dtype)


class Unsuitable(ValueError):
    """A problem lacks what a method needs."""


def require_terms(model: Model) -> None:
    """Refuse a problem that is more than a sum of terms."""
    if isinstance(model.problem, FixedPoint):
        raise Unsuitable("a FixedPoint problem takes Mann, Halpern or SakuraiIiduka")
    if model.field is not None:
        raise Unsuitable(
            f"{model.field!r} is not a gradient and has no resolvent; use Tseng or ForwardReflectedBackward"
        )


def require_proxes(terms: Sequence[Term]) -> None:
    for term in terms:
        if not term.atom._facts.proxable:
            raise Unsuitable(
                f"{term!r} has no prox; give it one, or use a method that takes its gradient, like CondatVu"
            )
