"""Operators that are given by their entries."""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._checks import check_finite, float_dtype, like, own_array
from ..._vectors import Array, DType, Shape, complex_dtype, real_dtype
from ..structure.gram import Gram
from ..structure.immutable import cached, show
from .base import LinearOperator


class Identity(LinearOperator):
    """The identity on arrays of a shape.

    Examples
    --------
    >>> (2j * ps.Identity(2)).H @ [1, 2]
    array([0.-2.j, 0.-4.j])
    """

    _eigenbasis = "any"

    def __init__(self, shape: int | Shape) -> None:
        super().__init__(shape)

    def _apply(self, x: Array) -> Array:
        return x

    def _adjoint(self, y: Array) -> Array:
        return y

    def _diagonal_gram(self) -> Gram:
        return Gram.multiple(1.0)

    def _explicit_matrix(self) -> Any:
        return scipy.sparse.eye_array(math.prod(self.in_shape), format="csr")

    def __repr__(self) -> str:
        return f"Identity({self.in_shape})"


class Diagonal(LinearOperator):
    """Multiplication by the array `d`, element by element.

    Examples
    --------
    >>> ps.Diagonal([1, -2, 3]).norm()
    3.0
    """

    _eigenbasis = "identity"

    def __init__(self, d: Any) -> None:
        self._entries = own_array(d, "d")
        super().__init__(self._entries.shape)

    def _entries_for(self, x: Array) -> Array:
        return like(self._entries, x)

    def _apply(self, x: Array) -> Array:
        return self._entries_for(x) * x

    def _adjoint(self, y: Array) -> Array:
        return self._entries_for(y).conj() * y

    def _diagonal_gram(self) -> Gram:
        return Gram("identity", lambda half: np.square(np.abs(self._entries), dtype=float))

    def _explicit_matrix(self) -> Any:
        return scipy.sparse.diags_array(1.0 * self._entries.ravel(), format="csr")

    def _merged_with(self, right: LinearOperator) -> LinearOperator | None:
        if not (isinstance(right, Diagonal) and right._shipped and self._shipped):
            return None
        entries = self._entries * right._entries
        return Mask(entries) if entries.dtype == bool else Diagonal(entries)

    def _is_complex(self) -> bool:
        return self._entries.dtype.kind == "c"

    def __repr__(self) -> str:
        return f"{type(self).__name__}({show(self._entries)})"


class Mask(Diagonal):
    """Keeps the elements where the boolean array `keep` is true, and sets the others to zero.

    Examples
    --------
    >>> ps.Mask([True, False, True]) @ [4, 5, 6]
    array([4., 0., 6.])
    """

    def __init__(self, keep: Any) -> None:
        given = np.asarray(keep)
        self._entries = np.array(given, bool, order="C")
        if given.dtype != bool and not np.array_equal(given, self._entries):
            raise ValueError("keep must hold booleans, or zeros and ones; use Diagonal for weights")
        self._entries.flags.writeable = False
        LinearOperator.__init__(self, given.shape)

    def _entries_for(self, x: Array) -> Array:
        return self._entries

    def _adjoint(self, y: Array) -> Array:
        return self._apply(y)

    def norm(self) -> float:
        """The largest singular value."""
        return float(self._entries.any())


class Matrix(LinearOperator):
    """A dense array or a SciPy sparse matrix, acting on vectors. The matrix is copied.

    Examples
    --------
    >>> round(ps.Matrix([[1, 10], [0, 1]]).norm(), 7)
    10.0990195
    """

    def __init__(self, M: Any) -> None:
        if np.ndim(M) != 2:
            raise ValueError(f"a matrix has two dimensions, but this one has shape {np.shape(M)}")
        if scipy.sparse.issparse(M):
            entries = scipy.sparse.csr_array(M, dtype=float_dtype(M.dtype, "the matrix"), copy=True)
            entries.check_format()
            entries.sum_duplicates()
            check_finite(entries.data, "the sparse matrix")
        else:
            entries = own_array(M, "the matrix", order="A")
        self._entries: Any = entries
        super().__init__(entries.shape[1], entries.shape[0])

    @cached
    def _cast(self, precision: DType) -> Any:
        return self._entries.astype(complex_dtype(precision) if self._is_complex() else precision, copy=False)

    def _apply(self, x: Array) -> Array:
        M = self._cast(real_dtype(x.dtype))
        by_columns = isinstance(M, np.ndarray) and M.flags.f_contiguous and M.size >= 1 << 20
        if by_columns and 10 * np.count_nonzero(x) < len(x):  # a sparse vector needs only its own columns
            support = np.flatnonzero(x)
            M, x = M[:, support], x[support]
        return _times(M, x)

    def _adjoint(self, y: Array) -> Array:
        transpose = self._cast(real_dtype(y.dtype)).T
        return _times(transpose, y.conj()).conj() if self._is_complex() else _times(transpose, y)

    @cached
    def norm(self) -> float:
        """The largest singular value."""
        if not self._is_small():
            return super().norm()
        M = self._cast(np.dtype(float))
        gram = M @ M.conj().T if M.shape[0] < M.shape[1] else M.conj().T @ M
        gram = gram.toarray() if scipy.sparse.issparse(gram) else gram
        return math.sqrt(max(scipy.linalg.eigvalsh(gram)[-1], 0))

    def _is_small(self) -> bool:
        return min(self._entries.shape) <= 512

    def _norm_estimates(self) -> tuple[float, float]:
        return (self.norm(), self.norm() * (1 + 1e-14)) if self._is_small() else super()._norm_estimates()

    def _explicit_matrix(self) -> Any:
        return self._entries

    def _is_complex(self) -> bool:
        return self._entries.dtype.kind == "c"

    def __repr__(self) -> str:
        return f"Matrix({show(self._entries)})"


def _times(M: Any, x: Array) -> Array:
    if x.dtype.kind == "c" and M.dtype.kind != "c":  # without making a complex copy of M
        return (M @ x.view(M.dtype).reshape(-1, 2)).ravel().view(x.dtype)
    return M @ x
