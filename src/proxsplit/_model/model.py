"""A problem in the normal form that the maps are built from."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._algebra.calculus.monotone import MonotoneOperator
from .._algebra.calculus.terms import Term
from .._algebra.operators import LinearOperator
from .._algebra.operators.expressions import RealInput
from .._algebra.problems import FixedPoint, Inclusion, SelfMap, SplitProblem
from .._algebra.variables.objective import Layout
from .._vectors import Array, DType, Shape, complex_dtype, epsilon

SMALL = 4096  # unknowns, up to which a step costs little more than its calls, so more care is nearly free


@dataclass(frozen=True, eq=False)
class Model:
    """0 ∈ field(x) + Σ ∂term(x).

    The user's unknown is ``transform @ x`` for an orthogonal `transform`, or ``scales * x`` in the dtype
    `delivered`.
    """

    problem: Any  # as it was written
    shape: Shape
    dtype: DType
    terms: tuple[Term, ...]
    field: MonotoneOperator | None = None
    transform: LinearOperator | None = None
    scales: Array | None = None
    delivered: DType | None = None
    layout: Layout | None = None  # of named variables
    idle: tuple[Term, ...] = ()  # terms that were left out, as they are zero everywhere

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

    @cached_property
    def is_convex(self) -> bool:
        return all(term.atom._facts.convex for term in self.terms)

    @property
    def is_small(self) -> bool:
        return math.prod(self.shape) <= SMALL

    def in_double(self, x: Array) -> Array:
        return x.astype(np.result_type(self.dtype, float), copy=False)

    def enter(self, x: Array) -> Array:
        if self.scales is not None:
            return np.asarray(x / self.scales, self.dtype)
        return x if self.transform is None else self.transform._adjoint(x)

    def leave(self, x: Array) -> Array:
        """A new array with the user's unknown. What was thresholded to zero comes back as zero."""
        if self.transform is None:
            return np.array(x if self.scales is None else self.scales * x, self.delivered)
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
