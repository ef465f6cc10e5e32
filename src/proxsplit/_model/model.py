"""A problem in the normal form that the maps are built from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._algebra.calculus.monotone import MonotoneOperator
from .._algebra.calculus.terms import Term
from .._algebra.operators import LinearOperator
from .._algebra.operators.expressions import RealInput
from .._algebra.problems import FixedPoint, Inclusion, SelfMap, Solvable, SplitProblem
from .._vectors import Array, DType, Shape, complex_dtype, epsilon
from .pieces import Piece


@dataclass(frozen=True, eq=False)
class Model:
    """0 ∈ field(x) + Σ ∂term(x). With a `frame`, the user's unknown is ``frame @ x``."""

    problem: Solvable
    shape: Shape
    dtype: DType
    terms: tuple[Term, ...]
    field: MonotoneOperator | None = None
    frame: LinearOperator | None = None

    @cached_property
    def smooth(self) -> list[Term]:
        return [term for term in self.terms if term.atom._is_smooth]

    @cached_property
    def rough(self) -> list[Term]:
        return [term for term in self.terms if not term.atom._is_smooth]

    @property
    def fixed_point(self) -> SelfMap | None:
        return self.problem._S if isinstance(self.problem, Inclusion | FixedPoint) else None

    @property
    def is_split(self) -> bool:
        return isinstance(self.problem, SplitProblem)

    @property
    def is_minimisation(self) -> bool:
        plain = self.field is None and self.fixed_point is None and not self.is_split
        return plain and all(term.atom._valued for term in self.terms)

    def enter(self, x: Array) -> Array:
        return x if self.frame is None else self.frame._adjoint(x)

    def leave(self, x: Array) -> Array:
        """A new array with the user's unknown. What was thresholded to zero comes back as zero."""
        if self.frame is None:
            return x.copy()
        c = self.frame._apply(x)
        rounding = 2 * epsilon(c.dtype) * max(c.max(), -c.min())
        c[(c <= rounding) & (c >= -rounding)] = 0
        return c


def on_reals(
    A: LinearOperator | None, shape: Shape, data: DType | None, dtype: DType
) -> LinearOperator | None:
    """A, restricted to real input if the unknown is real and yet A or the data behind it are complex."""
    if dtype.kind == "c" or not (
        (data is not None and data.kind == "c") or (A is not None and A._is_complex())
    ):
        return A
    return RealInput(shape) if A is None else A @ RealInput(shape)


def image_dtype(K: LinearOperator | None, dtype: DType) -> DType:
    return complex_dtype(dtype) if K is not None and K._is_complex() else dtype


class Map:
    """What a method works through, in one solve."""

    _kernels: list[str]  # how each step is computed, for `explain`
    _judges = False  # whether `residual` overrules a method's own
    _x_is_stationary = False  # whether the iterate, not the solution, has the better gradient for a gap
    _pieces: Sequence[Piece] = ()  # those that have a dual variable

    def __init__(self, model: Model, x0: Array) -> None:
        self._model = model

    def residual(self, x: Array) -> float:
        """How far `x` is from solving the problem, as a scale-free number."""
        raise TypeError("a primal-dual method must give its states a residual")

    def _dual(self, index: int) -> Array:
        """The dual variable of one of `_pieces`, as it is now."""
        raise IndexError(index)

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
