"""Multipliers with Σ Kᵢᴴyᵢ = 0 exactly, from some that leave a rest r which no one term can take up.

The correction Δyᵢ = WᵢKᵢd with (Σ KᵢᴴWᵢKᵢ) d = r is the least in the metric of the weights Wᵢ. A multiplier
at the edge of its conjugate's domain gets no weight, unless scaling can bring it back inside. A term on some
coordinates of x itself takes up r there, so a free intercept leaves one equation to solve.
"""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse

from .._algebra.calculus.function import Function
from .._algebra.calculus.terms import Term
from .._algebra.operators.base import LinearOperator
from .._algebra.operators.elementary import Identity
from .._algebra.operators.normal import normal_system, unguessed
from .._algebra.structure.records import OperatorStructure
from .._vectors import Array, DType, Shape, norm, squared_norm
from .magnitudes import column_sizes, couples, inverse, is_even, root_mean_square
from .multipliers import Multipliers

_EXACT = 1e-9  # what may be left of r, beside the terms in it; the gap allows for that
_SMOOTH_WEIGHT = 100.0  # a change in a gradient costs only its square, so smooth terms take most
_MOST_STEPS = 500  # of conjugate gradients
_MOST_FACTORED = 1500  # coordinates


def _onto_domain(f: Function, y: Array, size: float) -> Array:
    """The projection on the domain of f*, as the limit of its prox."""
    return f._conjugate_prox(y, 1e-30 * size)


def _open_rows(term: Term, y: Array) -> Array:
    """Where the conjugate's domain has zero inside it, so that scaling makes any multiplier feasible."""
    f = term.outer
    if f._facts.coercive:
        return np.ones(y.shape, bool)
    size = 1e-9 * (root_mean_square(y) or 1.0)
    probe = (size * np.random.default_rng(0).uniform(1, 2, y.shape)).astype(y.dtype)
    stays = [np.abs(_onto_domain(f, p, size) - p) < 1e-3 * size for p in (probe, -probe)]
    return stays[0] & stays[1]


def is_coercive(f: Function, shape: Shape, dtype: DType) -> bool:
    if f._facts.coercive is not None:
        return f._facts.coercive
    probe = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    return f._dual_scale(probe) > 0 and f._dual_scale(-probe) > 0


def _room(term: Term, y: Array) -> Array:
    """How far each element of y may move either way, up to the size of y; or 0 if they cannot move alone."""
    size = float(np.abs(y).max()) or 1.0
    if not term.atom._facts.separable:
        return np.full(y.shape, size if term.atom._facts.coercive else 0.0)
    return np.minimum(*(np.abs(_onto_domain(term.outer, y + move, size) - y) for move in (size, -size)))


def _selects(term: Term) -> bool:
    """Whether the term acts on coordinates of x, each at most once."""
    facts = term.operator and term.operator._facts
    return (
        not facts
        or facts.diagonal is not None
        or bool(facts.cotight and facts.gram and facts.gram.basis == "identity")
    )


def feasible_duals(multipliers: Multipliers) -> Iterator[tuple[list[Array], float]]:
    """Candidates, each with an allowance for what rounding has left of r."""
    model, x = multipliers.model, multipliers.x
    terms = model.terms
    duals = [multipliers[term] for term in terms]
    duals = [
        y if t.atom._facts.smooth else _onto_domain(t.outer, y, norm(y) or 1.0)
        for t, y in zip(terms, duals, strict=True)
    ]
    scalable = [_open_rows(term, y) for term, y in zip(terms, duals, strict=True)]
    attempts = [_weighted(terms, duals, x, scalable)]
    if not any(rows.any() and _selects(term) for term, rows in zip(terms, scalable, strict=True)):
        attempts.insert(0, _uniform(terms, duals, x, scalable))
    if model.is_small:
        attempts.append(_weighted(terms, duals, x, [np.zeros_like(rows) for rows in scalable]))
    for found in itertools.chain(*attempts):
        rest = np.abs(_rest(terms, found))
        sizes: Any = sum(
            column_sizes(term, np.abs(y).astype(y.dtype)) for term, y in zip(terms, found, strict=True)
        )
        if any(couples(term) and is_even(term) for term in terms):
            sizes = root_mean_square(sizes)  # a transform spreads its rounding over all coordinates
        if (rest <= _EXACT * sizes).all():
            yield found, 10 * float(np.sum(rest * np.abs(x)))
            if not model.is_small:
                return


def _rest(terms: Sequence[Term], duals: Sequence[Array]) -> Array:
    return -reduce(operator.add, (term.adjoint(y) for term, y in zip(terms, duals, strict=True)))


def _solver(operators: list[LinearOperator], weights: list[float], dtype: DType) -> Callable[[Array], Array]:
    system = normal_system(operators, dtype)
    system.most_steps = _MOST_STEPS
    return unguessed(system.solver(weights))


def _uniform(
    terms: Sequence[Term], duals: list[Array], x: Array, scalable: list[Array]
) -> Iterator[list[Array]]:
    """One weight for each term that scaling can mend throughout, which keeps a transform's solve exact."""
    weights = [
        rows.all() * (squared_norm(y) / y.size or 1.0) * (_SMOOTH_WEIGHT if term.atom._facts.smooth else 1.0)
        for term, y, rows in zip(terms, duals, scalable, strict=True)
    ]
    operators = [term.operator or Identity(x.shape) for term, w in zip(terms, weights, strict=True) if w]
    if not operators:
        return
    solve = _solver(operators, list(filter(None, weights)), x.dtype)
    for _ in range(2):  # the second round refines the first
        d = solve(_rest(terms, duals))
        duals = [y + w * term.image(d) if w else y for term, y, w in zip(terms, duals, weights, strict=True)]
    yield duals


class _Restricted(LinearOperator):
    """W^½ K on some coordinates."""

    def __init__(self, term: Term, roots: Array, chosen: Array) -> None:
        super().__init__(int(np.count_nonzero(chosen)), roots.shape)
        self._term, self._roots, self._chosen = term, roots, chosen

    def embedded(self, d: Array) -> Array:
        x = np.zeros(self._chosen.shape, d.dtype)
        x[self._chosen] = d
        return x

    def _apply(self, x: Array) -> Array:
        return self._roots * self._term.image(self.embedded(x))

    def _adjoint(self, y: Array) -> Array:
        return self._term.adjoint(self._roots * y)[self._chosen]

    def _declare(self) -> OperatorStructure:
        K = self._term.operator or Identity(self._chosen.shape)
        if not 4 < self.shape[1] <= _MOST_FACTORED or K._facts.matrix is None:
            return OperatorStructure()
        columns = (
            K._facts.matrix[:, np.flatnonzero(self._chosen)]
            if isinstance(K._facts.matrix, np.ndarray)
            else scipy.sparse.csr_array(K._facts.matrix)[:, np.flatnonzero(self._chosen)]
        )
        return OperatorStructure(matrix=scipy.sparse.diags_array(self._roots.ravel()) @ columns)


def _weighted(
    terms: Sequence[Term], duals: list[Array], x: Array, scalable: list[Array]
) -> Iterator[list[Array]]:
    """A weight for each element, by the room that it has."""
    rest, rooms = _rest(terms, duals), [_room(term, y) for term, y in zip(terms, duals, strict=True)]
    takers, untaken = [], np.ones(x.shape, bool)
    for k, term in enumerate(terms):
        if _selects(term):
            gains = np.abs(term.image(np.ones_like(x)))
            ample = scalable[k] | (rooms[k] * gains**2 > 100 * np.abs(term.image(rest)))
            taken = untaken & (term.adjoint(ample.astype(duals[k].dtype)) != 0)
            takers.append((k, taken, inverse(gains) ** 2))
            untaken = untaken & ~taken
    if untaken.any():
        rooms = [
            np.where(rows, root_mean_square(y) or 1.0, room)
            for y, rows, room in zip(duals, scalable, rooms, strict=True)
        ]
        roots = [np.sqrt(room * (root_mean_square(y) or 1.0)) for y, room in zip(duals, rooms, strict=True)]
        parts = [_Restricted(term, root, untaken) for term, root in zip(terms, roots, strict=True)]
        solve = _solver([*parts], [1.0] * len(parts), x.dtype)
        for _ in range(3):
            d = solve(_rest(terms, duals)[untaken])
            duals = [y + root * part._apply(d) for y, root, part in zip(duals, roots, parts, strict=True)]
    rest, duals = _rest(terms, duals), list(duals)
    for k, taken, factors in takers:
        duals[k] = duals[k] + factors * terms[k].image(taken * rest)
    yield duals
