"""The dense matrix of a small operator."""

import numpy as np
import scipy.sparse

from ..._vectors import Array
from .base import LinearOperator


def tabulated(A: LinearOperator) -> Array:
    """In double precision: the matrix at hand, or else the images of unit vectors on the short side."""
    if (matrix := A._facts.matrix) is not None:
        return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix, A.dtype)
    rows, columns = A.shape
    if rows < columns:
        return tabulated(A.H).conj().T
    return np.array([A._apply(unit.reshape(A.in_shape)).ravel() for unit in np.eye(columns)], A.dtype).T
