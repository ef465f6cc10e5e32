"""Free columns, such as an intercept's, minimised out of a least-squares problem."""

from typing import Any

import numpy as np
import scipy.sparse

from ..._vectors import Array

_DEPENDENT = 1e-13  # what is left of a unit column in the span of others is rounding below this length


def squared_lengths(rows: Any) -> Array:
    if isinstance(rows, np.ndarray):
        return np.einsum("ij,ij->i", rows, rows)
    sums = np.add.reduceat(np.append(rows.data**2, 0), rows.indptr[:-1])
    return sums * (rows.indptr[1:] > rows.indptr[:-1])  # an empty row got the next entry


class Elimination:
    """Minimises ½‖residual + root (Uc + Δ)‖² over the coefficients c of unpenalised columns U.

    What remains is the same problem with the span of root U projected out (Frisch and Waugh, 1933). For an
    intercept that is centring, so the columns' offsets do not slow or spoil what follows.
    """

    def __init__(self, free_rows: Array, root: Any) -> None:
        self.root, weighted = root, free_rows * root
        inverse_lengths = 1 / np.sqrt(np.maximum(squared_lengths(weighted), np.finfo(float).tiny))
        self.basis, self._inverse = weighted * inverse_lengths[:, None], np.diag(inverse_lengths)
        if len(weighted) > 1:
            left, values, right = np.linalg.svd(self.basis, full_matrices=False)
            rank = np.count_nonzero(values > _DEPENDENT)
            self.basis, self._inverse = right[:rank], self._inverse @ (left[:, :rank] / values[:rank])

    def coefficients(self, residual: Array) -> Array:
        """The c that is best for Δ = 0."""
        return -self._inverse.dot(self.basis.dot(residual))

    def project(self, residual: Array) -> Array:
        """Twice, as the part that is removed may be far larger than the rest."""
        for _ in range(2 if len(self.basis) else 0):
            residual = residual - self.basis.dot(residual).dot(self.basis)
        return residual

    def reduce(self, rows: Any) -> tuple[Any, Array, Array]:
        """B and P of `_kernels.Columns` for these columns, weighted and projected, and their squared lengths.

        Only full columns are projected outright. The others cannot have a mean far above their spread.
        """
        basis, (count, length) = self.basis, rows.shape
        if isinstance(rows, np.ndarray):
            if np.ndim(self.root) or self.root != 1:
                rows = rows * self.root
            removed, overlaps = rows @ basis.T, np.empty((count, 0))
            if len(basis):
                part = removed * basis if len(basis) == 1 else removed @ basis
                rows = np.subtract(rows, part, out=part)
        else:
            values = rows.data * (self.root[rows.indices] if np.ndim(self.root) else self.root)
            rows = scipy.sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)
            removed = rows @ basis.T
            overlaps = removed.copy()
            for j in np.flatnonzero(np.diff(rows.indptr) == length):
                rows.data[rows.indptr[j] : rows.indptr[j + 1]] -= removed[j] @ basis
                overlaps[j] = 0
        squares = squared_lengths(rows)
        if len(basis):
            implicit = squared_lengths(overlaps)
            squares -= implicit
            squares[squares <= _DEPENDENT * implicit + _DEPENDENT**2 * squared_lengths(removed)] = 0
        return rows, overlaps, squares
