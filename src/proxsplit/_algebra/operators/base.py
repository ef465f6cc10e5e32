"""The base class of linear operators."""

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any, overload

import numpy as np

from ..._checks import as_array, as_shape, deliver, is_scalar
from ..._numerics.lanczos import eigenvalue_bounds, largest_eigenvalue
from ..._vectors import Array, DType, Shape, norm
from ..structure.gram import Basis, Gram
from ..structure.immutable import Immutable, cached, derived


class LinearOperator(Immutable, ABC):
    """A linear map between arrays of fixed shapes.

    ``A @ x`` applies it. ``A @ B``, ``A + B``, ``c * A`` and ``A.H`` build lazy expressions, whose
    shapes are checked at once. A subclass calls ``super().__init__(in_shape, out_shape)`` and writes
    ``_apply(x)`` and ``_adjoint(y)``.

    `shape`, `dtype`, `matvec` and `rmatvec` present the operator as a matrix on flattened arrays, so
    that the solvers of `scipy.sparse.linalg`, and its `aslinearoperator`, take it as it is.

    Parameters
    ----------
    in_shape, out_shape : int or tuple of int
        The shapes of x and of ``A @ x``. `out_shape` is `in_shape` by default.

    Examples
    --------
    >>> class Shift(ps.LinearOperator):
    ...     def _apply(self, x):
    ...         return np.roll(x, 1)
    ...     def _adjoint(self, y):
    ...         return np.roll(y, -1)
    >>> (2 * Shift(3).H) @ [1, 2, 3]
    array([4., 6., 2.])
    """

    in_shape: Shape
    out_shape: Shape

    def __init__(self, in_shape: int | Shape, out_shape: int | Shape | None = None) -> None:
        self.in_shape = as_shape(in_shape, "shape" if out_shape is None else "in_shape")
        self.out_shape = self.in_shape if out_shape is None else as_shape(out_shape, "out_shape")

    # The hooks get a C-contiguous floating-point array, which they leave as it is. They keep its
    # precision, and return either a new array or the one that they were given.

    @abstractmethod
    def _apply(self, x: Array) -> Array: ...

    @abstractmethod
    def _adjoint(self, y: Array) -> Array: ...

    def apply(self, x: Any, *, out: Array | None = None) -> Array:
        """``A @ x``, written to `out` if that is given."""
        x = as_array(x, "x")
        if x.shape != self.in_shape:
            hint = "; to compose with a matrix, wrap it in Matrix" if x.ndim == 2 > len(self.in_shape) else ""
            raise ValueError(f"{self!r} acts on shape {self.in_shape}, but x has shape {x.shape}{hint}")
        return deliver(self._apply(x), x, out)

    @property
    def H(self) -> "LinearOperator":
        """The adjoint: the conjugate transpose."""
        return expressions.Adjoint(self)

    @cached
    def norm(self) -> float:
        """The largest singular value."""
        gram = self._diagonal_gram() or self._diagonal_cogram()
        if gram is not None:
            return gram.norm()
        return math.sqrt(largest_eigenvalue(self._apply_normal, self.in_shape, self._takes_complex()))

    @overload
    def __matmul__(self, other: "LinearOperator") -> "LinearOperator": ...
    @overload
    def __matmul__(self, other: Array) -> Array: ...
    def __matmul__(self, other: Any) -> Any:
        if adapters.is_operator(other):
            return expressions.Product(self, adapters.adapt(other, out_shape=self.in_shape))
        return NotImplemented if isinstance(other, Immutable) else self.apply(other)

    def __rmatmul__(self, other: Any) -> "LinearOperator":
        return expressions.Product(adapters.adapt(other, in_shape=self.out_shape), self)

    def __add__(self, other: Any) -> "LinearOperator":
        return expressions.Sum(self, adapters.adapt(other, in_shape=self.in_shape))

    def __radd__(self, other: Any) -> "LinearOperator":
        return (
            self if is_scalar(other) and other == 0 else adapters.adapt(other, in_shape=self.in_shape) + self
        )

    def __sub__(self, other: Any) -> "LinearOperator":
        return self + -adapters.adapt(other, in_shape=self.in_shape)

    def __rsub__(self, other: Any) -> "LinearOperator":
        return other + -self

    def __mul__(self, factor: complex) -> "LinearOperator":
        if not is_scalar(factor):
            raise TypeError("* scales an operator by a number; use @ to apply or compose it")
        number = complex(factor)
        if not cmath.isfinite(number):
            raise ValueError(f"an operator can only be scaled by a finite number, not {factor}")
        return expressions.Scaled(number if number.imag else number.real, self)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "LinearOperator":
        return self * (1 / complex(divisor))

    def __neg__(self) -> "LinearOperator":
        return self * -1

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.in_shape} -> {self.out_shape})"

    @derived
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix on flattened arrays."""
        return math.prod(self.out_shape), math.prod(self.in_shape)

    @derived
    def dtype(self) -> DType:
        """The dtype of that matrix: float64 or complex128."""
        return np.dtype(np.complex128 if self._is_complex() else np.float64)

    def matvec(self, x: Any) -> Array:
        """The operator on a flattened array."""
        return self.apply(np.reshape(x, self.in_shape)).ravel()

    def rmatvec(self, y: Any) -> Array:
        """The adjoint on a flattened array."""
        return self.H.matvec(y)

    # Structure. Every default is the answer "nothing is known".

    _eigenbasis: Basis | None = None  # where A itself is diagonal
    _analyses: Basis | None = None  # the orthonormal basis whose coefficients A computes

    def _diagonal_gram(self) -> Gram | None:
        """AᴴA, if it is diagonal in a fast basis."""
        return None

    def _diagonal_cogram(self) -> Gram | None:
        """AAᴴ, likewise."""
        return self._diagonal_gram() if self._eigenbasis else None

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        """Something like AᴴA that is diagonal in the FFT or the DCT basis, to precondition with."""
        gram = self._diagonal_gram()
        return gram if gram and gram.basis in (basis, "any") else None

    @cached
    def _mean_gain(self) -> float:
        """The mean of the squared singular values, roughly."""
        probe = np.random.default_rng(0).standard_normal(self.in_shape, np.float32)
        return (norm(self._apply(probe)) / norm(probe)) ** 2

    def _explicit_matrix(self) -> Any:
        """The dense or sparse matrix on flattened arrays, if it is at hand."""
        return None

    def _merged_with(self, right: "LinearOperator") -> "LinearOperator | None":
        """``self @ right`` as one simpler operator."""
        return None

    @cached
    def _is_complex(self) -> bool:
        """Whether real input can give complex output."""
        return self._apply(np.ones(self.in_shape)).dtype.kind == "c"

    def _takes_complex(self) -> bool:
        return self._apply_normal(np.ones(self.in_shape)).dtype.kind == "c"

    def _norm_bound(self) -> float:
        """A number that is never below the norm, and seldom much above."""
        gram = self._diagonal_gram() or self._diagonal_cogram()
        return self._norm_estimates()[1] if gram is None else self.norm()

    @cached
    def _norm_estimates(self) -> tuple[float, float]:
        """A lower and an upper bound, at a fraction of the cost of `norm`."""
        low, high = eigenvalue_bounds(self._apply_normal, self.in_shape, self._takes_complex())
        return math.sqrt(low), math.sqrt(high)

    def _apply_normal(self, x: Array) -> Array:
        return self._adjoint(self._apply(x))

    def _tightness(self) -> float | None:
        """The c > 0 with AᴴA = c I, if there is one."""
        gram = self._diagonal_gram()
        return float(gram.eigenvalues(False)) or None if gram and gram.basis == "any" else None

    def _cotightness(self) -> float | None:
        """The c > 0 with AAᴴ = c I, if there is one."""
        return self.H._tightness()


# These subclass LinearOperator, whose arithmetic builds them.
from . import adapters, expressions  # noqa: E402
