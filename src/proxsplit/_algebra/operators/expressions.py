"""The nodes of operator expressions, and what structure they inherit from their parts."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from ..._numerics.fourier import Basis, half_spectrum
from ..._printing import bracket, show
from ..._vectors import Array
from ..structure.gram import Gram
from ..structure.records import OperatorStructure, later
from .base import LinearOperator


def from_parts(
    parts: Sequence[LinearOperator], join: Callable[[list[Any]], Any], **facts: Any
) -> OperatorStructure:
    """The structure of an expression, whose matrix `join` makes from those of its parts."""

    def matrix() -> Any:
        matrices = [part._facts.matrix for part in parts]
        return None if any(m is None for m in matrices) else join(matrices)

    inherited: dict[str, Any] = {
        "matrix": matrix if all(part._facts._states("matrix") for part in parts) else None,
        "real": lambda: not any(part._is_complex() for part in parts),
        "non_negative": lambda: all(part._facts.non_negative for part in parts) or None,
        "_real_linear": any(part._facts._real_linear for part in parts),
    }
    return OperatorStructure(**inherited | facts)


class Adjoint(LinearOperator):
    def __init__(self, inner: LinearOperator) -> None:
        super().__init__(inner.out_shape, inner.in_shape)
        self.inner = inner

    def _apply(self, x: Array) -> Array:
        return self.inner._adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._apply(y)

    @property
    def H(self) -> LinearOperator:
        return self.inner

    def norm(self) -> float:
        return self.inner.norm()

    def _declare(self) -> OperatorStructure:
        A, facts = self.inner, self.inner._facts
        return from_parts(
            [A],
            lambda matrices: matrices[0].T.conj() if A._is_complex() else matrices[0].T,
            norm=later(A._norm_bound),
            gram=facts.cogram,
            cogram=facts.gram,
            eigenbasis=facts.eigenbasis,
            _one_per_row=facts._one_per_row and bool(facts.cotight),
            _along=facts._along and later(lambda: (facts._along[0], facts._along[1].T.conj())),
        )

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.H"


class Scaled(LinearOperator):
    _binding = 1

    def __init__(self, factor: complex, inner: LinearOperator) -> None:
        super().__init__(inner.in_shape, inner.out_shape)
        if isinstance(inner, Scaled):
            factor, inner = factor * inner.factor, inner.inner
        self.factor: complex = factor
        self.inner: LinearOperator = inner

    def _apply(self, x: Array) -> Array:
        return self.factor * self.inner._apply(x)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._adjoint(self.factor.conjugate() * y)

    def _apply_normal(self, x: Array) -> Array:
        return self.factor.conjugate() * self.factor * self.inner._apply_normal(x)

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        gram = self.inner._nearest_gram(basis)
        return gram and gram.scaled(abs(self.factor) ** 2)

    @property
    def H(self) -> LinearOperator:
        return Scaled(self.factor.conjugate(), self.inner.H)

    def norm(self) -> float:
        return abs(self.factor) * self.inner.norm()

    def _declare(self) -> OperatorStructure:
        A, facts, factor = self.inner, self.inner._facts, self.factor
        return from_parts(
            [A],
            lambda matrices: factor * matrices[0],
            norm=later(lambda: abs(factor) * A._norm_bound()),
            gram=facts.gram and facts.gram.scaled(abs(factor) ** 2),
            cogram=facts.cogram and facts.cogram.scaled(abs(factor) ** 2),
            eigenbasis=facts.eigenbasis,
            real=later(lambda: not (factor.imag or A._is_complex())),
            non_negative=later(lambda: (not factor.imag and factor.real >= 0 and facts.non_negative) or None),
            _one_per_row=facts._one_per_row,
            _quick_normal=facts._quick_normal,
            _along=facts._along and later(lambda: (facts._along[0], factor * facts._along[1])),
        )

    def __repr__(self) -> str:
        return f"{show(self.factor)} * {bracket(self.inner, 1)}"


class RealInput(LinearOperator):
    """The embedding of real arrays among complex ones. Its adjoint takes the real part."""

    def _apply(self, x: Array) -> Array:
        return x.astype(np.result_type(x, np.complex64))

    def _adjoint(self, y: Array) -> Array:
        return np.ascontiguousarray(y.real)

    def _nearest_gram_after(self, outer: Any, basis: Basis) -> Gram | None:
        gram = outer._nearest_gram(basis)
        return gram and _gram_through(gram, self)

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(tight=1.0, real=False, _real_linear=True)

    def __repr__(self) -> str:
        return f"RealInput({self.in_shape})"


def _gram_through(outer: Gram, inner: LinearOperator) -> Gram | None:
    """The Gram map of A @ inner, from that of A."""
    if outer.basis in ("any", inner._facts.eigenbasis):
        return outer.joined(inner._facts.gram, operator.mul)
    if outer.basis == "identity" and inner._facts.transform:
        cut = half_spectrum if inner._facts.transform == "fft" else np.asarray
        return Gram(
            inner._facts.transform, lambda half: (cut if half else np.asarray)(outer.eigenvalues(False))
        )
    if outer.basis == "identity" and inner._facts._one_per_row:  # a diagonal map's entries are its image of 1
        ones = partial(np.ones, inner.in_shape)
        return Gram(
            "identity", lambda half: inner._adjoint(outer.eigenvalues(half) * inner._apply(ones())).real
        )
    if not isinstance(inner, RealInput):
        return None
    if outer.basis != "fft":
        return outer

    def symmetrised(half: bool) -> Array:  # a real array has as much of frequency -k as of k
        values = outer.eigenvalues(False)
        values = (values + np.roll(np.flip(values), 1, range(values.ndim))) / 2
        return half_spectrum(values) if half else values

    return Gram("fft", symmetrised)


def _gram_of_product(factors: Sequence[LinearOperator]) -> Gram | None:
    gram = factors[0]._facts.gram
    for factor in factors[1:]:
        gram = gram and _gram_through(gram, factor)
    return gram


def _matrix_product(matrices: list[Any]) -> Any:
    """None for two dense matrices, whose product can be far larger than they are."""
    return (
        None if sum(not scipy.sparse.issparse(m) for m in matrices) > 1 else reduce(operator.matmul, matrices)
    )


class Product(LinearOperator):
    _binding = 1

    def __init__(self, *factors: LinearOperator) -> None:
        for left, right in pairwise(factors):
            if left.in_shape != right.out_shape:
                raise ValueError(
                    f"cannot compose {left!r}, which takes shape {left.in_shape}, "
                    f"with {right!r}, which gives shape {right.out_shape}"
                )
        super().__init__(factors[-1].in_shape, factors[0].out_shape)
        self.factors: tuple[LinearOperator, ...] = sum(map(factors_of, factors), ())

    def _apply(self, x: Array) -> Array:
        for factor in reversed(self.factors):
            x = factor._apply(x)
        return x

    def _adjoint(self, y: Array) -> Array:
        for factor in self.factors:
            y = factor._adjoint(y)
        return y

    def _apply_normal(self, x: Array) -> Array:
        outer, inner = self.factors[0], self.factors[1:]
        for factor in reversed(inner):
            x = factor._apply(x)
        x = outer._apply_normal(x)
        for factor in inner:
            x = factor._adjoint(x)
        return x

    @property
    def H(self) -> LinearOperator:
        return Product(*(factor.H for factor in reversed(self.factors)))

    def _declare(self) -> OperatorStructure:
        factors = self.factors
        # With two general factors, the product of the bounds could be far too large.
        general = sum(not (A._facts.tight or A._facts.cotight) for A in factors)
        return from_parts(
            factors,
            _matrix_product,
            norm=None if general > 1 else later(lambda: math.prod(A._norm_bound() for A in factors)),
            gram=_gram_of_product(factors),
            _quick_normal=factors[0]._facts._quick_normal,
            cogram=factors[-1]._facts.cogram and _gram_of_product([A.H for A in reversed(factors)]),
        )

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        *rest, last = self.factors
        return super()._nearest_gram(basis) or last._nearest_gram_after(product_of(rest), basis)

    def __repr__(self) -> str:
        return " @ ".join(bracket(factor, 2) for factor in self.factors)


def factors_of(A: LinearOperator) -> tuple[LinearOperator, ...]:
    return A.factors if isinstance(A, Product) else (A,)


def product_of(factors: "list[LinearOperator] | tuple[LinearOperator, ...]") -> LinearOperator | None:
    """The product, or None, which stands for the identity, if there are no factors."""
    return Product(*factors) if len(factors) > 1 else factors[0] if factors else None


class Sum(LinearOperator):
    _binding = 0

    def __init__(self, *parts: LinearOperator) -> None:
        first = parts[0]
        for part in parts:
            if (part.in_shape, part.out_shape) != (first.in_shape, first.out_shape):
                raise ValueError(
                    f"cannot add {first!r}, which maps shape {first.in_shape} to {first.out_shape}, "
                    f"and {part!r}, which maps {part.in_shape} to {part.out_shape}"
                )
        super().__init__(first.in_shape, first.out_shape)
        self.parts: tuple[LinearOperator, ...] = sum(
            (p.parts if isinstance(p, Sum) else (p,) for p in parts), ()
        )

    def _apply(self, x: Array) -> Array:
        return reduce(operator.add, (part._apply(x) for part in self.parts))

    def _adjoint(self, y: Array) -> Array:
        return reduce(operator.add, (part._adjoint(y) for part in self.parts))

    @property
    def H(self) -> LinearOperator:
        return Sum(*(part.H for part in self.parts))

    def _declare(self) -> OperatorStructure:
        return from_parts(self.parts, partial(reduce, operator.add))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))
