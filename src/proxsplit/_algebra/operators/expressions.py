"""The nodes of operator expressions, and what structure they inherit from their parts."""

import math
import operator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from ..._vectors import Array
from ..structure.gram import Basis, Gram, half_spectrum
from ..structure.immutable import bracket, show
from .base import LinearOperator


class Adjoint(LinearOperator):
    def __init__(self, inner: LinearOperator) -> None:
        super().__init__(inner.out_shape, inner.in_shape)
        self.inner, self._eigenbasis = inner, inner._eigenbasis

    def _apply(self, x: Array) -> Array:
        return self.inner._adjoint(x)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._apply(y)

    @property
    def H(self) -> LinearOperator:
        return self.inner

    def norm(self) -> float:
        return self.inner.norm()

    def _norm_bound(self) -> float:
        return self.inner._norm_bound()

    def _diagonal_gram(self) -> Gram | None:
        return self.inner._diagonal_cogram()

    def _diagonal_cogram(self) -> Gram | None:
        return self.inner._diagonal_gram()

    def _explicit_matrix(self) -> Any:
        matrix = self.inner._explicit_matrix()
        return None if matrix is None else matrix.T.conj() if self._is_complex() else matrix.T

    def _is_complex(self) -> bool:
        return self.inner._is_complex()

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
        self._eigenbasis = inner._eigenbasis

    def _apply(self, x: Array) -> Array:
        return self.factor * self.inner._apply(x)

    def _adjoint(self, y: Array) -> Array:
        return self.inner._adjoint(self.factor.conjugate() * y)

    @property
    def H(self) -> LinearOperator:
        return Scaled(self.factor.conjugate(), self.inner.H)

    def norm(self) -> float:
        return abs(self.factor) * self.inner.norm()

    def _norm_bound(self) -> float:
        return abs(self.factor) * self.inner._norm_bound()

    def _diagonal_gram(self) -> Gram | None:
        gram = self.inner._diagonal_gram()
        return gram and gram.scaled(abs(self.factor) ** 2)

    def _diagonal_cogram(self) -> Gram | None:
        return self.H._diagonal_gram()

    def _explicit_matrix(self) -> Any:
        matrix = self.inner._explicit_matrix()
        return None if matrix is None else self.factor * matrix

    def _is_complex(self) -> bool:
        return bool(self.factor.imag) or self.inner._is_complex()

    def __repr__(self) -> str:
        return f"{show(self.factor)} * {bracket(self.inner, 1)}"


class RealInput(LinearOperator):
    """The embedding of real arrays among complex ones. Its adjoint takes the real part."""

    def _apply(self, x: Array) -> Array:
        return x.astype(np.result_type(x, np.complex64))

    def _adjoint(self, y: Array) -> Array:
        return np.ascontiguousarray(y.real)

    def _diagonal_gram(self) -> Gram:
        return Gram.multiple(1.0)

    def __repr__(self) -> str:
        return f"RealInput({self.in_shape})"


def _gram_through(outer: Gram, inner: LinearOperator) -> Gram | None:
    """The Gram map of A @ inner, from that of A."""
    if outer.basis in ("any", inner._eigenbasis):
        return outer.joined(inner._diagonal_gram(), operator.mul)
    if outer.basis == "identity" and inner._analyses:
        cut = half_spectrum if inner._analyses == "fft" else np.asarray
        return Gram(inner._analyses, lambda half: (cut if half else np.asarray)(outer.eigenvalues(False)))
    if not isinstance(inner, RealInput):
        return None
    if outer.basis != "fft":
        return outer

    def symmetrised(half: bool) -> Array:  # a real array has as much of frequency -k as of k
        values = outer.eigenvalues(False)
        values = (values + np.roll(np.flip(values), 1, range(values.ndim))) / 2
        return half_spectrum(values) if half else values

    return Gram("fft", symmetrised)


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

    def _norm_bound(self) -> float:
        """The product of the bounds, unless two general factors could make that far too large."""
        general = [f for f in self.factors if not (f._tightness() or f._cotightness())]
        if len(general) > 1:
            return super()._norm_bound()
        return math.prod(factor._norm_bound() for factor in self.factors)

    def _diagonal_gram(self) -> Gram | None:
        gram = self.factors[0]._diagonal_gram()
        for factor in self.factors[1:]:
            gram = gram and _gram_through(gram, factor)
        return gram

    def _diagonal_cogram(self) -> Gram | None:
        return self.H._diagonal_gram()

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        *rest, last = self.factors
        gram = last._nearest_gram(basis)
        return gram and gram.scaled(math.prod(factor._mean_gain() for factor in rest))

    def _explicit_matrix(self) -> Any:
        matrices = [factor._explicit_matrix() for factor in self.factors]
        if any(m is None for m in matrices) or sum(not scipy.sparse.issparse(m) for m in matrices) > 1:
            return None  # a product of dense matrices can be far larger than they are
        return reduce(operator.matmul, matrices)

    def _is_complex(self) -> bool:
        return any(factor._is_complex() for factor in self.factors)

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

    def _explicit_matrix(self) -> Any:
        matrices = [part._explicit_matrix() for part in self.parts]
        return None if any(m is None for m in matrices) else reduce(operator.add, matrices)

    def _is_complex(self) -> bool:
        return any(part._is_complex() for part in self.parts)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))
