"""Each term of a programme as rows, a slope or a quadratic form."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._algebra.calculus.terms import Term
from ..._algebra.functions.forms import Quadratic
from ..._algebra.functions.losses import Huber
from ..._algebra.functions.piecewise_linear import Hinge, Quantile
from ..._algebra.operators.sums import AxisSum
from ..._algebra.sets.affine import AffineSet
from ..._algebra.sets.simplex import Simplex
from ..._vectors import Array, Shape
from ..stock import is_stock


class Rows(NamedTuple):
    """Σ g(B z), where g*(y) = max(lower y, upper y) + softness y²/2 for |y| ≤ cap.

    By default g is a constraint. With equal bounds, a cap makes it an absolute value, softness a square,
    and both Huber's function. The fields are numbers or flat arrays, and a B of None is the identity.
    """

    lower: Any
    upper: Any
    softness: Any = 0.0
    cap: Any = math.inf
    B: Any = None


class Reading(NamedTuple):
    """A term as Σ rows(z) + weight (⟨slope, z⟩ + ½⟨z, form z⟩), at z = K x − offset. K may be None."""

    term: Term
    rows: Sequence[Rows] = ()
    slope: Array | None = None
    form: Any = None
    K: Any = None

    @property
    def matrices(self) -> list[Any]:
        """Those that will enter a factorisation."""
        inner = [M for M in (self.form, *(rows.B for rows in self.rows)) if M is not None]
        return inner if self.K is None or self.slope is not None else [*inner, self.K]

    @property
    def height(self) -> int:
        """The number of rows that they have."""
        size = math.prod(self.term.shape)
        if self.form is not None:
            return size
        return sum(size * (self.K is not None) if r.B is None else r.B.shape[0] for r in self.rows)


def flattened(values: Any, shape: Shape) -> Any:
    values = np.asarray(values, float)
    return values.reshape(-1) if values.shape == shape else np.broadcast_to(values, shape).ravel()


def _rows(term: Term) -> list[Rows]:
    atom, facts, shape, weight = term.atom, term.atom._facts, term.shape, term.weight
    if facts.bounds is not None:
        return [Rows(*(flattened(bound, shape) for bound in facts.bounds))]
    if facts._point is not None:
        return [Rows(point := flattened(facts._point, shape), point)]
    if facts.l1_weights is not None:
        return [Rows(0.0, 0.0, cap=weight * flattened(facts.l1_weights, shape))]
    if facts.plane is not None:
        normal, offset, solid = facts.plane
        return [Rows(-math.inf if solid else offset, offset, B=flattened(normal, shape)[None])]
    if is_stock(atom, Huber):
        return [Rows(0.0, 0.0, 1 / weight, weight * atom._delta)]
    if is_stock(atom, Hinge):
        positive = flattened(atom._kink, shape) > 0
        return [Rows(np.where(positive, 1, -math.inf), np.where(positive, math.inf, -1), cap=weight)]
    if is_stock(atom, Quantile) and 0 < (level := atom._level) < 1:
        b = flattened(atom._kink, shape)
        return [Rows(b, math.inf, cap=weight * level), Rows(-math.inf, b, cap=weight * (1 - level))]
    if is_stock(atom, Simplex):
        sums = (
            np.ones((1, math.prod(shape))) if atom._axes is None else AxisSum(shape, atom._axes)._facts.matrix
        )
        return [] if sums is None else [Rows(0.0, math.inf), Rows(atom._total, atom._total, B=sums)]
    if is_stock(atom, AffineSet) and (B := atom._operator._facts.matrix) is not None:
        return [Rows(atom._data.ravel(), atom._data.ravel(), B=B)]
    return []


def _reading(term: Term) -> Reading | None:
    """Without its K."""
    atom, facts = term.atom, term.atom._facts
    if term.operator is not None and (
        not term.operator._facts._states("matrix") or term.operator._is_complex()
    ):
        return None
    if is_stock(atom, Quadratic):
        form = atom._operator._facts.matrix
        return None if form is None else Reading(term, form=form)
    if facts.smooth and facts.curvature is not None:
        slope = flattened(atom._gradient(np.zeros(term.shape)), term.shape)
        if not facts.curvature:
            return Reading(term, slope=slope)
        centre = -slope / facts.curvature
        return Reading(term, [Rows(centre, centre, 1 / (facts.curvature * term.weight))])
    return Reading(term, rows) if (rows := _rows(term)) else None


def read(terms: Sequence[Term]) -> list[Reading] | None:
    """None unless every term is of a programme. No matrix of an expression is formed until that is known."""
    readings = []
    for term in terms:
        if (reading := _reading(term)) is None:
            return None
        readings.append(reading)
    for k, (term, *_) in enumerate(readings):
        if term.operator is not None:
            if (K := term.operator._facts.matrix) is None:
                return None
            readings[k] = readings[k]._replace(K=K)
    return readings
