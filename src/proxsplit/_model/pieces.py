"""Where to cut each term f(A B x) into a prox, of f(A ·), and an operator B for a splitting method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._algebra.calculus.sums import total
from .._algebra.calculus.terms import Term
from .._algebra.operators import LinearOperator
from .._algebra.operators.expressions import factors_of, product_of
from .._algebra.structure.equality import grouped
from .._numerics.fourier import Basis
from .._vectors import Array

_UNEVEN_ROWS = 100  # the ratio of squared lengths worth evening out; see benchmarks/accuracy.py
_MOST_TRIED = 8  # partners for a piece to merge with, which keeps a long sum linear in time


class Piece(NamedTuple):
    """Σ terms(K x). Each term keeps in its own operator what its prox absorbs. None is the identity."""

    terms: Sequence[Term]
    operator: LinearOperator | None
    origins: Sequence[Term]  # the problem's own terms

    @property
    def is_quadratic(self) -> bool:
        """Whether it is a multiple of ½‖Kx − b‖², or linear: something that a linear solve takes in."""
        return len(self.terms) == 1 and self.terms[0].whole._facts.curvature is not None


def gain(K: LinearOperator | None) -> float:
    """The mean squared singular value of K, or 1 where that says nothing."""
    return 1.0 if K is None else K._mean_gain() or 1.0


def uncut(term: Term) -> Piece:
    return Piece([replace(term, operator=None)], term.operator, [term])


def _cuts(term: Term) -> Iterator[Piece]:
    """The cuts that leave a quick, exact prox, from the least absorbed to the most."""
    factors = () if term.operator is None else factors_of(term.operator)
    f = term.outer
    yield uncut(term)
    for k, factor in enumerate(factors, 1):
        if not (f._facts.exact_prox and f._facts.proxable):
            return
        # Past a factor with AAᴴ = cI, or a diagonal under a separable f, any prox stays a closed form.
        closed = factor._facts.cotight or (f._facts.separable and factor._facts.diagonal is not None)
        absorbed = replace(term, operator=product_of(factors[:k]))
        solved = (
            term.outer._facts.curvature is not None and absorbed.operator and absorbed.operator._facts.gram
        )
        if not closed and not solved:
            return
        f = absorbed.whole
        yield Piece([absorbed], product_of(factors[k:]), [term])


def absorbed(term: Term) -> Piece:
    """The cut that absorbs as much as a closed form allows."""
    return list(_cuts(term))[-1]


def _basis(piece: Piece) -> Basis | None:
    gram = piece.operator and piece.operator._facts.gram
    return "any" if piece.operator is None else gram.basis if gram else None


def _cut_for(cuts: list[Piece], basis: Basis) -> Piece | None:
    if cuts[-1].operator is None and not (cuts[0].is_quadratic and _basis(cuts[0]) in (basis, "any")):
        return cuts[-1]
    return next((piece for piece in cuts if _basis(piece) in (basis, "any")), None)


def diagonal_pieces(terms: Sequence[Term]) -> list[Piece] | None:
    """Cuts whose operators are all diagonal in one basis, with as few splits as can be."""
    bases: tuple[Basis, ...] = "identity", "dct", "fft"
    cuts = [list(_cuts(term)) for term in terms]
    choices = [[_cut_for(options, basis) for options in cuts] for basis in bases]
    complete: list[Any] = [pieces for pieces in choices if None not in pieces]
    return min(complete, key=lambda pieces: sum(not piece.is_quadratic for piece in pieces), default=None)


def merged(pieces: Sequence[Piece]) -> list[Piece]:
    """Pieces with one operator become one where their sum has a closed-form prox."""
    result: dict[int, Piece] = {}  # by the place of their first
    for group in grouped(range(len(pieces)), lambda place: pieces[place].operator):
        heads: list[int] = []
        for place in group:
            piece = pieces[place]
            for head in heads[:_MOST_TRIED]:
                terms = [*result[head].terms, *piece.terms]
                if total([term.whole for term in terms])._facts.exact_prox:
                    result[head] = Piece(terms, piece.operator, [*result[head].origins, *piece.origins])
                    break
            else:
                heads.append(place)
                result[place] = piece
    return [result[place] for place in sorted(result)]


def _squares(K: LinearOperator | None, size: int) -> Any:
    """The squared moduli of the operator's entries, or None if they are not at hand."""
    M = scipy.sparse.eye_array(size) if K is None else K._facts.matrix
    return None if M is None else abs(M).astype(float) ** 2


def _inverse(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _spread(values: Array) -> float:
    return float(values.max() / values[values > 0].min()) if values.any() else 1.0


def column_spread(terms: Sequence[Term]) -> float:
    """The ratio of the longest column to the shortest, in the explicit matrices among these terms."""
    spreads = [1.0]
    for M in (
        term.operator._facts.matrix for term in terms if term.operator and not term.operator._facts.gram
    ):
        if M is not None:
            squares = (
                (abs(M) ** 2).sum(axis=0)
                if scipy.sparse.issparse(M)
                else np.einsum("ij,ij->j", M, M.conj()).real
            )
            spreads.append(_spread(squares) ** 0.5)
    return max(spreads)


def row_scales(pieces: Sequence[Piece], size: int) -> list[Array | None]:
    """For each separable piece with uneven rows, the powers of two that even them out (Ruiz, 2001).

    Scaling a row gives it a penalty of its own. Columns need no scaling, as an exact solve does not
    see it, but their lengths tell which rows are long.
    """
    squares = [_squares(piece.operator, size) for piece in pieces]
    if any(S is None for S in squares):
        return [None] * len(pieces)
    free = [
        not p.is_quadratic and all(t.outer._facts.separable and t.operator is None for t in p.terms)
        for p in pieces
    ]
    rows, columns = [np.ones(S.shape[0]) for S in squares], np.ones(size)
    matrices = [k for k, piece in enumerate(pieces) if piece.operator is not None]
    for _ in range(10):
        columns = _inverse(sum((squares[k].T @ rows[k] for k in matrices), np.zeros(size)))
        columns[columns == 0] = np.median(columns[columns > 0]) if columns.any() else 1.0
        lengths = [S @ columns for S in squares]
        rows = [
            _inverse(v) if ok else np.full(len(v), len(v) / (v.sum() or 1))
            for v, ok in zip(lengths, free, strict=True)
        ]
    scales: list[Array | None] = []
    for weights, ok in zip(rows, free, strict=True):
        uneven = ok and _spread(weights) > _UNEVEN_ROWS
        relative = np.where(weights > 0, weights / np.median(weights[weights > 0]), 1.0) if uneven else None
        scales.append(None if relative is None else np.exp2(np.round(np.log2(relative) / 2)))
    return scales
