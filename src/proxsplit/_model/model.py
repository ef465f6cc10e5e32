"""A problem in the normal form that the maps are built from."""

from dataclasses import dataclass
from functools import cached_property

from .._algebra.calculus.monotone import MonotoneOperator
from .._algebra.calculus.terms import Term
from .._algebra.operators import LinearOperator
from .._algebra.operators.expressions import RealInput
from .._algebra.problems import FixedPoint, Inclusion, SelfMap, Solvable, SplitProblem
from .._vectors import Array, DType, Shape, complex_dtype, epsilon


@dataclass(frozen=True, eq=False)
class Model:
    """0 ∈ field(x) + Σ ∂term(x). With a `transform`, the user's unknown is ``transform @ x``."""

    problem: Solvable
    shape: Shape
    dtype: DType
    terms: tuple[Term, ...]
    field: MonotoneOperator | None = None
    transform: LinearOperator | None = None

    @cached_property
    def smooth(self) -> list[Term]:
        return [term for term in self.terms if term.atom._facts.smooth]

    @cached_property
    def nonsmooth(self) -> list[Term]:
        return [term for term in self.terms if not term.atom._facts.smooth]

    @property
    def fixed_point(self) -> SelfMap | None:
        return self.problem._S if isinstance(self.problem, Inclusion | FixedPoint) else None

    @property
    def is_split(self) -> bool:
        return isinstance(self.problem, SplitProblem)

    @property
    def is_minimisation(self) -> bool:
        plain = self.field is None and self.fixed_point is None and not self.is_split
        return plain and all(term.atom._facts.valued for term in self.terms)

    def enter(self, x: Array) -> Array:
        return x if self.transform is None else self.transform._adjoint(x)

    def leave(self, x: Array) -> Array:
        """A new array with the user's unknown. What was thresholded to zero comes back as zero."""
        if self.transform is None:
            return x.copy()
        c = self.transform._apply(x)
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
