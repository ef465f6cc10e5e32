"""Operators that are given by their entries."""

import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._caching import cached
from ..._checks import check_finite, float_dtype, like, own_array
from ..._printing import show
from ..._vectors import Array, DType, Shape, complex_dtype, real_dtype
from ..structure.records import OperatorStructure, later
from .base import LinearOperator

_EXACT_NORM_LIMIT = 512  # up to this shorter side, all eigenvalues cost less than Lanczos steps do


class Identity(LinearOperator):
    """The identity on arrays of a shape.

    Examples
    --------
    >>> (2j * ps.Identity(2)).H @ [1, 2]
    array([0.-2.j, 0.-4.j])
    """

    def __init__(self, shape: int | Shape) -> None:
        super().__init__(shape)

    def _apply(self, x: Array) -> Array:
        return x

    def _adjoint(self, y: Array) -> Array:
        return y

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(diagonal=1.0)

    def __repr__(self) -> str:
        return f"Identity({self.in_shape})"


class Diagonal(LinearOperator):
    """Multiplication by the array `d`, element by element.

    Examples
    --------
    >>> ps.Diagonal([1, -2, 3]).norm()
    3.0
    """

    def __init__(self, d: Any) -> None:
        self._entries = own_array(d, "d")
        super().__init__(self._entries.shape)

    def _entries_for(self, x: Array) -> Array:
        return like(self._entries, x)

    def _apply(self, x: Array) -> Array:
        return self._entries_for(x) * x

    def _adjoint(self, y: Array) -> Array:
        return self._entries_for(y).conj() * y

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(diagonal=self._entries)

    def _merged_with(self, right: LinearOperator) -> LinearOperator | None:
        if right._facts.diagonal is None:
            return None
        entries = self._entries * right._facts.diagonal
        return Mask(entries) if entries.dtype == bool else Diagonal(entries)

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
        return self._entries * y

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
        self._data_dtype = entries.dtype
        super().__init__(entries.shape[1], entries.shape[0])

    @cached
    def _cast(self, precision: DType) -> Any:
        return self._entries.astype(
            complex_dtype(precision) if self._entries.dtype.kind == "c" else precision, copy=False
        )

    def _apply(self, x: Array) -> Array:
        M = self._cast(real_dtype(x.dtype))
        by_columns = isinstance(M, np.ndarray) and M.flags.f_contiguous and M.size >= 1 << 20
        if by_columns and 10 * np.count_nonzero(x) < len(x):  # a sparse vector needs only its own columns
            support = np.flatnonzero(x)
            M, x = M[:, support], x[support]
        return _times(M, x)

    def _adjoint(self, y: Array) -> Array:
        transpose = self._cast(real_dtype(y.dtype)).T
        return _times(transpose, y.conj()).conj() if transpose.dtype.kind == "c" else _times(transpose, y)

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
        return min(self._entries.shape) <= _EXACT_NORM_LIMIT

    def _norm_estimates(self) -> tuple[float, float]:
        return (self.norm(), self.norm() * (1 + 1e-14)) if self._is_small() else super()._norm_estimates()

    def _declare(self) -> OperatorStructure:
        M, real = self._entries, self._entries.dtype.kind != "c"
        return OperatorStructure(matrix=M, real=real, non_negative=real and later(lambda: bool(M.min() >= 0)))

    def __repr__(self) -> str:
        return f"Matrix({show(self._entries)})"


def _times(M: Any, x: Array) -> Array:
    if x.dtype.kind == "c" and M.dtype.kind != "c":  # without making a complex copy of M
        return (M @ x.view(M.dtype).reshape(-1, 2)).ravel().view(x.dtype)
    return M @ x
