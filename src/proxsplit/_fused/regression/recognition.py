"""From the terms of a problem to a design, a loss and a penalty, however they were spelled."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._algebra.calculus.terms import Term
from ..._algebra.functions.losses import Logistic
from ..._algebra.functions.norms import L2Norm, L21Norm
from ..._algebra.functions.penalties import GroupNorm
from ..._algebra.operators import LinearOperator
from ..._algebra.operators.blocks import Block, HStack
from ..._algebra.operators.elementary import Matrix
from ..._algebra.operators.expressions import Adjoint, Product, Scaled, Sum, factors_of, product_of
from ..._caching import cached
from ..._model.model import Model
from ..._vectors import Array, Shape
from ..stock import is_stock
from .design import Design, Panel
from .losses import LogisticLoss, Loss, SquaredLoss
from .penalty import Penalty, divided


def _flat(values: Any, shape: Shape) -> Array:
    return np.full(shape, values, float).ravel()


def _holds_a_matrix(A: LinearOperator) -> bool:
    """Whether the user gave entries. Blurs and differences have matrices too, but quicker methods."""
    if isinstance(A, Scaled | Adjoint):
        return _holds_a_matrix(A.inner)
    parts = A.factors if isinstance(A, Product) else getattr(A, "parts", ())
    return (is_stock(A, Matrix) and len(A.in_shape) == 1) or any(map(_holds_a_matrix, parts))


class _Part(NamedTuple):
    """An operator with a matrix, which acts on the unknowns from `first` on after they are multiplied."""

    first: int
    operator: LinearOperator
    factors: Any = 1.0

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.operator.shape[1])


def _parts(A: LinearOperator) -> list[_Part]:
    """A as operators side by side, which are the user's own objects if possible, and so keep their caches."""
    if isinstance(A, Scaled):
        return [part._replace(factors=A.factor.real * part.factors) for part in _parts(A.inner)]
    if is_stock(A, HStack):
        return [p for k, B in enumerate(A.parts) for p in _moved(_parts(B), A.in_blocks._span(k).start)]
    if isinstance(A, Sum):
        parts = sorted((p for B in A.parts for p in _parts(B)), key=lambda part: part.first)
        if all(left.span.stop <= right.first for left, right in pairwise(parts)):
            return parts
    *rest, last = factors_of(A)
    if (B := product_of(rest)) is not None:
        if is_stock(last, Block):
            return _moved(_parts(B), last.blocks._span(last.index).start)
        picked = _selection(last, last.shape[1]) if last._facts._one_per_row else None
        if picked and len(picked.rows) == last.shape[0] and (np.diff(picked.columns) == 1).all():
            parts = [part._replace(factors=part.factors * picked.factors[part.span]) for part in _parts(B)]
            return _moved(parts, int(picked.columns[0]))
    return [_Part(0, A)]


def _moved(parts: list[_Part], by: int) -> list[_Part]:
    return [part._replace(first=part.first + by) for part in parts]


@cached
def _panel(A: LinearOperator) -> Panel:
    """It is kept on the operator, for the next solve along a path."""
    return Panel(A._apply(np.ones(A.in_shape)).reshape(-1, 1) if A.shape[1] == 1 else A._facts.matrix)


def _is_explicit(A: LinearOperator) -> bool:
    return not A._is_complex() and (A.shape[1] == 1 or A._facts.matrix is not None)


class Fit(NamedTuple):
    shape: tuple[int, int]
    parts: list[_Part]
    loss: Loss

    def design(self) -> Design:
        factors = np.ones(self.shape[1])
        for part in self.parts:
            factors[part.span] = part.factors
        panels = [(part.first, _panel(part.operator)) for part in self.parts]
        return Design(self.shape, panels, None if (factors == 1).all() else factors)


def _fit(term: Term, A: LinearOperator) -> Fit | None:
    loss: Loss
    offset = _flat(0 if term.offset is None else term.offset, term.shape)
    if is_stock(term.atom, Logistic):
        loss = LogisticLoss(term.weight, _flat(term.atom._signs, term.shape), offset)
    else:
        first, *rest = factors_of(A)
        root = math.sqrt(term.weight * (term.atom._facts._squares or 0))
        weights: Any = 1.0
        if rest and first._facts.diagonal is not None and not first._is_complex():
            A, weights = product_of(rest) or A, _flat(first._facts.diagonal, term.shape)
        loss = SquaredLoss(root * weights, root * offset)
    parts = _parts(A)
    return Fit(A.shape, parts, loss) if all(_is_explicit(part.operator) for part in parts) else None


class Selection(NamedTuple):
    """An operator that gives ``factors * x[columns]`` at `rows`, and zero elsewhere. No column repeats."""

    rows: Array
    columns: Array
    factors: Array


def _lone_entries(A: LinearOperator) -> tuple[Array, Array] | None:
    """The column and the value of each row's entry, if no row and no column has more than one."""
    if A._facts._one_per_row:
        values = A._apply(np.ones(A.in_shape)).ravel()
        numbers = A._apply(np.arange(A.shape[1], dtype=float).reshape(A.in_shape)).ravel()
        columns = np.rint(divided(numbers, values)).astype(int)
    else:
        M = A._facts.matrix if A.shape[0] <= A.shape[1] else None
        if M is None or ((M != 0).sum(axis=1) > 1).any():
            return None
        columns, values = np.zeros(A.shape[0], int), np.zeros(A.shape[0])
        rows, columns[rows], values[rows] = scipy.sparse.find(M)
    return (columns, values) if np.bincount(columns[values != 0]).max(initial=0) <= 1 else None


def _selection(A: LinearOperator | None, size: int) -> Selection | None:
    columns, factors = np.arange(size), np.ones(size)
    for B in reversed(factors_of(A)) if A else ():
        if B._is_complex():
            return None
        if is_stock(B, Block):
            columns, factors = columns[B.blocks._span(B.index)], factors[B.blocks._span(B.index)]
        elif B._facts.diagonal is not None:
            factors = factors * _flat(B._facts.diagonal, B.in_shape)
        elif (entries := _lone_entries(B)) is None:
            return None
        else:
            columns, factors = columns[entries[0]], factors[entries[0]] * entries[1]
    rows = np.flatnonzero(factors != 0)
    return Selection(rows, columns[rows], factors[rows])


def _groups(term: Term) -> tuple[Array, Array] | None:
    """The group of each element of a group norm's argument, and the weight of each group."""
    atom, size = term.atom, math.prod(term.shape)
    if is_stock(atom, GroupNorm):
        return atom._groups, atom._weights
    if is_stock(atom, L2Norm):
        return np.zeros(size, int), np.ones(1)
    if is_stock(atom, L21Norm):
        axes = atom._group_axes(len(term.shape))
        kept = [1 if axis in axes else n for axis, n in enumerate(term.shape)]
        numbers = np.arange(math.prod(kept))
        return np.broadcast_to(numbers.reshape(kept), term.shape).ravel(), np.ones(len(numbers))
    return None


def _add(penalty: Penalty, term: Term) -> bool:
    """Add a term to the penalty, if it is of a kind that the penalty has."""
    facts, size = term.atom._facts, len(penalty.l1)
    groups = _groups(term)
    if not (facts._squares or facts.bounds is not None or facts.l1_weights is not None or groups):
        return False
    if (selection := _selection(term.operator, size)) is None:
        return False
    rows, columns, factors = selection
    offset = _flat(0 if term.offset is None else term.offset, term.shape)
    if facts._squares:
        ridge = term.weight * facts._squares * factors**2
        penalty.ridge[columns] += ridge
        if offset.any() or penalty.centre.any():  # the new centre is a weighted mean
            pull = ridge * (offset[rows] / factors - penalty.centre[columns])
            penalty.centre[columns] += divided(pull, penalty.ridge[columns])
        return True
    if facts.bounds is not None:
        lower, upper = (_flat(bound, term.shape) + offset for bound in facts.bounds)
        ends = lower[rows] / factors, upper[rows] / factors
        penalty.lower[columns] = np.maximum(penalty.lower[columns], np.minimum(*ends))
        penalty.upper[columns] = np.minimum(penalty.upper[columns], np.maximum(*ends))
        lower[rows] = upper[rows] = 0
        return bool((lower <= 0).all() and (upper >= 0).all())  # where the operator gives zero
    if offset.any():
        return False
    if groups is None:
        penalty.l1[columns] += term.weight * _flat(facts.l1_weights, term.shape)[rows] * np.abs(factors)
        return True
    labels = groups[0][rows]
    return penalty.add_groups(columns, labels, term.weight * groups[1][labels] * np.abs(factors))


def _penalty(terms: Sequence[Term], size: int) -> Penalty | None:
    penalty = Penalty.zero(size)
    if not all(_add(penalty, term) for term in terms) or (penalty.lower > penalty.upper).any():
        return None
    bounds = np.concatenate([penalty.lower[penalty.radius > 0], penalty.upper[penalty.radius > 0]])
    return None if bounds[np.isfinite(bounds)].any() else penalty  # a group takes constraints on signs only


@cached
def regression_terms(model: Model) -> tuple[Fit, Penalty] | None:
    """The loss with its matrix, and the penalty, if the problem is no more than those."""
    if not model.is_minimisation or model.dtype.kind != "f":
        return None
    size = math.prod(model.shape)
    fits = [
        (term, term.operator)
        for term in model.smooth
        if term.operator and _holds_a_matrix(term.operator) and not term.operator._is_complex()
        if term.atom._facts._squares or is_stock(term.atom, Logistic)
    ]
    if len(fits) > 1:  # a ridge may be written with a matrix too
        fits = [(t, A) for t, A in fits if is_stock(t.atom, Logistic) or _selection(A, size) is None]
    if len(fits) != 1:
        return None
    penalty = _penalty([term for term in model.terms if term is not fits[0][0]], size)
    fit = _fit(*fits[0]) if penalty else None
    return None if fit is None or penalty is None else (fit, penalty)


def multipliers(terms: Sequence[Term], penalty: Penalty, x: Array, gradient: Array) -> list[Array]:
    """A subgradient of each of the penalty's non-smooth terms, at the term's own argument."""
    summands = [penalty] if len(terms) == 1 else [_penalty([term], len(x)) or penalty for term in terms]
    duals = [np.zeros(term.shape) for term in terms]
    for dual, term, subgradient in zip(
        duals, terms, penalty.subgradients(x, gradient, summands), strict=True
    ):
        selection = _selection(term.operator, len(x))
        assert selection is not None
        dual.ravel()[selection.rows] = subgradient[selection.columns] / selection.factors
    return duals
