"""The matrix of a regression, laid out for reading columns.

Columns are handed out as the rows of an array of doubles, dense or CSR.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ... import _kernels
from ..._vectors import Array

_DENSE_SHARE = 0.25  # of non-zero entries, above which dense loops are quicker than indexed ones


class Panel:
    """One real matrix. It never changes, so solves may share it."""

    def __init__(self, matrix: Any) -> None:
        self.is_sparse, self.width = scipy.sparse.issparse(matrix), matrix.shape[1]
        if self.is_sparse:
            self.transpose = scipy.sparse.csr_array(matrix.T.tocsr(copy=True), dtype=float)
            self.transpose.sum_duplicates()
        else:
            matrix = np.asarray(matrix, np.float32 if matrix.dtype == np.float32 else float)
            self.transpose = (matrix if matrix.flags.forc else np.asfortranarray(matrix)).T
        self.by_columns = self.is_sparse or self.transpose.flags.c_contiguous

    def correlations(self, y: Array) -> Array:
        if self.transpose.dtype == float:
            return self.transpose @ y
        out = np.empty(self.width)
        _kernels.correlate_columns(
            out, self.transpose if self.by_columns else self.transpose.T, self.by_columns, y
        )
        return out

    def sparse_rows(self, columns: Array) -> Any:
        rows = self.transpose[columns]
        return rows if self.is_sparse else scipy.sparse.csr_array(rows, dtype=float)

    def counts(self) -> Any:
        """The number of entries that are stored in each column."""
        return np.diff(self.transpose.indptr) if self.is_sparse else self.transpose.shape[1]


class Design:
    """Panels side by side, which are never copied into one, with a factor on each column.

    Each comes with the column at which it starts. Columns that no panel covers are zero.
    """

    def __init__(
        self, shape: tuple[int, int], panels: Sequence[tuple[int, Panel]], factors: Array | None
    ) -> None:
        self.shape, self._panels, self._factors = shape, panels, factors
        self.counts = np.zeros(shape[1], int)
        for first, panel in panels:
            self.counts[first : first + panel.width] = panel.counts()

    def correlations(self, y: Array) -> Array:
        """Aᵀy, in double precision."""
        out = np.zeros(self.shape[1])
        for first, panel in self._panels:
            out[first : first + panel.width] = panel.correlations(y)
        return out if self._factors is None else out * self._factors

    def _by_panel(self, columns: Array) -> Iterator[tuple[Panel, Array, Array]]:
        """Each panel that holds some of these columns, their places in `columns`, and those in the panel."""
        for first, panel in self._panels:
            places = np.flatnonzero((columns >= first) & (columns < first + panel.width))
            if len(places):
                yield panel, places, columns[places] - first

    def gather(self, columns: Array, known: "Held | None" = None) -> "Held":
        """These columns. Those that are `known` are copied from there, where that is quicker."""
        length = self.shape[0]
        if not len(columns):
            return Held(columns, np.empty((0, length)))
        if (counts := self.counts[columns]).sum() < _DENSE_SHARE * length * len(columns):
            return Held(columns, self._sparse_rows(columns))
        rows, new = np.empty((len(columns), length)), np.arange(len(columns))
        if known and isinstance(known.rows, np.ndarray) and not all(p.by_columns for _, p in self._panels):
            places = np.full(self.shape[1], -1)
            places[known.columns] = np.arange(len(known.columns))
            new = np.flatnonzero(places[columns] < 0)
            if len(new) < len(columns):
                known.rows.take(places[columns], axis=0, out=rows, mode="clip")
        rows[counts == 0] = 0
        for panel, places, inside in self._by_panel(columns[new]):
            if panel.is_sparse:
                rows[new[places]] = panel.transpose[inside].toarray()
            else:
                _kernels.gather_columns(rows, new[places], panel.transpose.T, inside)
        if self._factors is not None:
            rows[new] *= self._factors[columns[new], None]
        return Held(columns, rows)

    def _sparse_rows(self, columns: Array) -> Any:
        parts = list(self._by_panel(columns))
        blocks = [panel.sparse_rows(inside) for panel, _, inside in parts]
        if len(parts) == 1 and len(parts[0][1]) == len(columns):
            rows = blocks[0]
        else:
            order = np.full(len(columns), -1)  # the last of the stack is a zero row
            for _, places, _ in parts:
                order[places] = order.max() + 1 + np.arange(len(places))
            rows = scipy.sparse.vstack([*blocks, scipy.sparse.csr_array((1, self.shape[0]))], "csr")[order]
        if self._factors is not None:
            rows.data *= np.repeat(self._factors[columns], np.diff(rows.indptr))
        return rows


class Held(NamedTuple):
    """Some columns of a design, by their numbers and as `rows`."""

    columns: Array
    rows: Any

    def image(self, coefficients: Array) -> Array:
        return (
            coefficients.dot(self.rows) if isinstance(self.rows, np.ndarray) else self.rows.T @ coefficients
        )


def dense(rows: Any) -> Array:
    return rows if isinstance(rows, np.ndarray) else rows.toarray()
