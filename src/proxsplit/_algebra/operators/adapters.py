"""Operators from functions, matrices, SciPy and PyLops."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._checks import call_user, check_callable
from ..._printing import AdjointOf, show
from ..._vectors import Array, Shape
from ..structure.gram import Spectrum
from ..structure.records import OperatorStructure
from .base import LinearOperator
from .elementary import Matrix


class _FromFunctions(LinearOperator):
    _redefined = True

    def __init__(self, functions: tuple[Callable[..., Any], ...], *shapes: int | Shape, **facts: Any) -> None:
        super().__init__(*shapes)
        self._functions, self._declared = functions, facts

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(**self._declared)

    def _apply(self, x: Array) -> Array:
        return call_user(self, self._functions[0], x, shape=self.out_shape, promotes=True)

    def _adjoint(self, y: Array) -> Array:
        return call_user(AdjointOf(self), self._functions[1], y, shape=self.in_shape, promotes=True)

    def __repr__(self) -> str:
        return f"linear_operator({show(self._functions[0])})"


class _Foreign(LinearOperator):
    """An object with `matvec` and `rmatvec`, which work on flattened arrays."""

    _redefined = True

    def __init__(self, source: Any, in_shape: Shape, out_shape: Shape) -> None:
        super().__init__(in_shape, out_shape)
        self._source = source

    def _call(self, function: Callable[[Array], Any], x: Array, shape: Shape) -> Array:
        if x.dtype.kind == "c" and not self._is_complex():  # a real operator may drop imaginary parts
            return self._call(function, x.real, shape) + 1j * self._call(function, x.imag, shape)
        if self._is_complex():
            x = x.astype(np.result_type(x, np.complex64), copy=False)
        return call_user(
            self, lambda v: np.reshape(function(v.ravel()), shape), x, shape=shape, promotes=True
        )

    def _apply(self, x: Array) -> Array:
        return self._call(self._source.matvec, x, self.out_shape)

    def _adjoint(self, y: Array) -> Array:
        return self._call(self._source.rmatvec, y, self.in_shape)

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(real=np.dtype(getattr(self._source, "dtype", None)).kind != "c")

    def __repr__(self) -> str:
        return f"as_operator({self._source!r})"


def linear_operator(
    apply: Callable[[Array], Any],
    adjoint: Callable[[Array], Any],
    in_shape: int | Shape,
    out_shape: int | Shape,
    *,
    norm: float | None = None,
    tight: float | None = None,
    gram: Spectrum | None = None,
) -> LinearOperator:
    """A linear operator from a function and its adjoint.

    What is declared of it is trusted, and earns the methods and exact solves of a shipped operator.
    `proxsplit.testing.check_structure` tells whether it is true, and whether the two belong together.

    Parameters
    ----------
    apply, adjoint : callable
        A x and Aᴴy.
    in_shape, out_shape : int or tuple of int
        The shapes of x and of y.
    norm : float, optional
        A bound on ‖A‖.
    tight : float, optional
        The c with AᴴA = cI.
    gram : Spectrum, optional
        The eigenvalues of AᴴA.

    Examples
    --------
    >>> S = ps.linear_operator(np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], 3, 3)
    >>> S.H @ [1, 1, 1]
    array([3., 2., 1.])
    """
    check_callable(apply, "apply")
    check_callable(adjoint, "adjoint")
    A = _FromFunctions((apply, adjoint), in_shape, out_shape, norm=norm, tight=tight, gram=gram)
    _ = A._facts  # so that a claim which does not fit is refused here
    return A


def as_operator(A: Any) -> LinearOperator:
    """A dense array, a SciPy sparse matrix, or a SciPy or PyLops operator, as a `LinearOperator`.

    Functions that take an operator do this themselves.

    Examples
    --------
    >>> ps.as_operator(np.ones((2, 3))).H
    Matrix(<2x3 float64>).H
    """
    return adapt(A)


def is_operator(A: Any) -> bool:
    """Whether `A` can only be an operator. A dense array can also be data."""
    return isinstance(A, LinearOperator) or scipy.sparse.issparse(A) or hasattr(A, "matvec")


def _columns_shape(matrix: Shape, in_shape: Shape | None, out_shape: Shape | None) -> Shape | None:
    """The shape of X in M @ X, if the matrix meets another matrix and not a vector."""
    if len(matrix) != 2:
        return None
    if out_shape and len(out_shape) == 2 and out_shape[0] == matrix[0]:
        return matrix[1], out_shape[1]
    return in_shape if in_shape and len(in_shape) == 2 and in_shape[0] == matrix[1] else None


def adapt(A: Any, *, in_shape: Shape | None = None, out_shape: Shape | None = None) -> LinearOperator:
    """`as_operator`. A PyLops operator keeps its own shapes, unless it meets one that is flat."""
    if isinstance(A, LinearOperator):
        return A
    if hasattr(A, "matvec"):
        flat = (A.shape[1],), (A.shape[0],)
        natural = tuple(getattr(A, "dims", flat[0])), tuple(getattr(A, "dimsd", flat[1]))
        fits = in_shape in (None, natural[0]) and out_shape in (None, natural[1])
        return _Foreign(A, *(natural if fits else flat))
    if scipy.sparse.issparse(A) or np.ndim(A):
        return Matrix(A, shape=_columns_shape(np.shape(A), in_shape, out_shape))
    raise TypeError(
        f"expected a LinearOperator, a matrix, or a SciPy or PyLops operator, not {type(A).__name__}; "
        "linear_operator makes one from functions"
    )
