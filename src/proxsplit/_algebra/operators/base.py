"""The base class of linear operators."""

import cmath
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, overload

import numpy as np

from ..._caching import cached, derived, once
from ..._checks import as_array, as_shape, deliver, is_scalar
from ..._numerics.fourier import Basis
from ..._numerics.lanczos import eigenvalue_bounds, largest_eigenvalue
from ..._vectors import Array, DType, Shape, norm
from ..structure.gram import Gram
from ..structure.hooks import Extensible
from ..structure.immutable import Immutable
from ..structure.records import OperatorStructure, checked_record


class LinearOperator(Extensible, ABC):
    """A linear map between arrays of fixed shapes.

    ``A @ x`` applies it. ``A @ B``, ``A + B``, ``c * A`` and ``A.H`` build lazy expressions, whose
    shapes are checked at once. A subclass calls ``super().__init__(in_shape, out_shape)`` and writes
    ``_apply(x)`` and ``_adjoint(y)``. It may add ``_declare()``, which returns an `OperatorStructure`, and
    ``_apply_normal(x)``, a quicker AᴴA x.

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
    _data_dtype: DType | None = None  # of a matrix that it holds, which sets the precision of a solve
    _shortcuts: ClassVar[tuple[str, ...]] = (
        "_declare", "H", "norm", "_apply_normal", "_norm_estimates", "_mean_gain", "_nearest_gram",
        "_nearest_gram_after", "_merged_with", "_output_block",
    )  # fmt: skip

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
        if gram := self._facts.gram or self._facts.cogram:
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

    def _summand(self, other: Any) -> "LinearOperator":
        data = not adapters.is_operator(other) and np.shape(other) in ((), self.out_shape)
        if data and (np.ndim(other) != 2 or len(self.in_shape) > 1):
            raise TypeError(
                f"an array or a number cannot be added to {self!r}, as the sum is not linear; "
                "for f(A x − b), write f.shift(b) @ A"
            )
        return adapters.adapt(other, in_shape=self.in_shape)

    def __add__(self, other: Any) -> "LinearOperator":
        return expressions.Sum(self, self._summand(other))

    def __radd__(self, other: Any) -> "LinearOperator":
        return self if is_scalar(other) and other == 0 else self._summand(other) + self

    def __sub__(self, other: Any) -> "LinearOperator":
        return self + -self._summand(other)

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

    def _declare(self) -> OperatorStructure:
        return OperatorStructure()

    @once
    def _facts(self) -> OperatorStructure:
        own_normal = not self._shipped and hasattr(self._apply_normal, "_guards")  # a user wrote it
        declared = checked_record(self, OperatorStructure)._filled(_quick_normal=own_normal)
        return declared._completed(self.in_shape, self.out_shape)

    def _apply_normal(self, x: Array) -> Array:
        return self._adjoint(self._apply(x))

    @cached
    def _is_complex(self) -> bool:
        """Whether real input can give complex output."""
        real = self._facts.real
        return self._apply(np.ones(self.in_shape)).dtype.kind == "c" if real is None else not real

    def _takes_complex(self) -> bool:
        return self._apply_normal(np.ones(self.in_shape)).dtype.kind == "c"

    def _norm_bound(self) -> float:
        """A number that is never below the norm, and seldom much above."""
        facts = self._facts
        if facts.norm is not None:
            return facts.norm
        overridden = not type(self).norm.__module__.startswith("proxsplit.")
        return float(self.norm()) if facts.gram or facts.cogram or overridden else self._norm_estimates()[1]

    @cached
    def _norm_estimates(self) -> tuple[float, float]:
        """A lower and an upper bound, at a fraction of the cost of `norm`."""
        low, high = eigenvalue_bounds(self._apply_normal, self.in_shape, self._takes_complex())
        return math.sqrt(low), math.sqrt(high)

    @cached
    def _mean_gain(self) -> float:
        """The mean eigenvalue of AᴴA: from its spectrum, or else roughly, from one probe (Hutchinson)."""
        if gram := self._facts.gram:
            return float(np.mean(gram.eigenvalues(False)))
        probe = np.random.default_rng(0).standard_normal(self.in_shape, np.float32)
        return (norm(self._apply(probe)) / norm(probe)) ** 2

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        """Something like AᴴA that is diagonal in the FFT or the DCT basis, to precondition with."""
        gram = self._facts.gram
        return gram if gram and gram.basis in (basis, "any") else None

    def _nearest_gram_after(self, outer: Any, basis: Basis) -> Gram | None:
        """That of ``outer @ self``."""
        gram = self._nearest_gram(basis)
        return gram and gram.scaled(math.prod(A._mean_gain() for A in expressions.factors_of(outer)))

    def _merged_with(self, right: "LinearOperator") -> "LinearOperator | None":
        """``self @ right`` as one simpler operator."""
        return None

    def _output_block(self, blocks: Any, index: int) -> "LinearOperator | None":
        """What gives one block of the output on its own, if the output is made of these blocks."""
        return None


# These subclass LinearOperator, whose arithmetic builds them.
from . import adapters, expressions  # noqa: E402
