"""The readings of all terms, stacked into the arrays that the solver takes.

They are joined as plain arrays, since making one of SciPy's sparse matrices costs as much as ten steps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._vectors import Array
from .terms import Reading, flattened

Compressed = tuple[Array, Array, Array]  # indptr, indices and data


class Arrays(NamedTuple):
    """½⟨x, Px⟩ + ⟨q, x⟩ + Σ gᵢ(Aᵢx), with a row of (lower, upper, softness, cap) for each g."""

    P: Compressed
    q: Array
    A: Compressed
    rows: Array


def _product(left: Any, right: Any) -> Any:
    """In double precision. None is the identity."""
    return right if left is None else left if right is None else left.astype(float) @ right


def _compressed(M: Any, size: int) -> Compressed:
    if M is None:
        return np.arange(size + 1), np.arange(size), np.ones(size)
    if not scipy.sparse.issparse(M):
        return np.arange(0, M.size + 1, size), np.tile(np.arange(size), len(M)), np.asarray(M).ravel()
    M = M.tocsr()
    if not M.has_canonical_format:
        M = M.copy()
        M.sum_duplicates()
    return M.indptr, M.indices[: M.nnz], M.data[: M.nnz]


def _stacked(blocks: Sequence[Compressed]) -> Compressed:
    starts, filled = [np.zeros(1, np.intc)], 0
    for indptr, _, data in blocks:
        starts.append(indptr[1:] + filled)
        filled += len(data)
    return (
        np.concatenate(starts, dtype=np.intc),
        np.concatenate([np.empty(0, np.intc), *(block[1] for block in blocks)], dtype=np.intc),
        np.concatenate([np.empty(0), *(block[2] for block in blocks)], dtype=float),
    )


def assemble(readings: Sequence[Reading], size: int) -> Arrays:
    forms, q, blocks, tables = [], np.zeros(size), [], [np.empty((0, 4))]
    for term, groups, slope, form, K in readings:
        offset = None if term.offset is None else flattened(term.offset, term.shape)
        if form is not None:
            slope = None if offset is None else -(form @ offset)
            form = form if K is None else _product(K.T, _product(form, K))
            forms.append(form if term.weight == 1 else term.weight * form.astype(float))
        if slope is not None:
            q += term.weight * (slope if K is None else K.T @ slope)
        for rows in groups:
            blocks.append(_compressed(_product(rows.B, K), size))
            tables.append(table := np.empty((len(blocks[-1][0]) - 1, 4)))
            for column, values in zip(table.T, rows[:4], strict=True):
                column[:] = values
            if offset is not None:
                table[:, :2] += _product(rows.B, offset)[:, None]
    if len(forms) > 1:
        forms = [sum(scipy.sparse.csr_array(form, dtype=float) for form in forms)]
    P = _compressed(forms[0], size) if forms else (np.zeros(size + 1, int), np.empty(0, int), np.empty(0))
    return Arrays(_stacked([P]), q, _stacked(blocks), np.concatenate(tables))
