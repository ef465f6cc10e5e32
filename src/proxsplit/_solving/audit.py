"""A second opinion on a small residual, in which nothing small can hide behind something large.

A method's residual is a norm over all coordinates. Here each coordinate of Σ Kᴴy, and each row of a
constraint, is compared with the terms that make it up: a componentwise backward error (Oettli and Prager,
1964). That does not change when rows, columns or terms are rescaled. It is computed in double precision.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from .._algebra.calculus.sums import total
from .._algebra.calculus.terms import Term
from .._model.model import Model
from .._vectors import Array, dot, norm, ratio
from .magnitudes import (
    column_sizes,
    couples,
    equilibrated,
    inverse,
    is_even,
    root_mean_square,
    row_sizes,
    uncancelled,
)
from .multipliers import Multipliers, inexactness, tight_subgradient

# Where all the terms of a coordinate or a row vanish, it is judged by this share of a typical one, in the
# units that equilibrate the operator. tests/solving/test_rescaling.py would show it too large, and
# benchmarks/accuracy.py, by its counts of steps, too small.
_FLOOR = 0.03
WIDEST_REACH = 0.03  # for a point that lies on its kinks only to within `tol`
_OFFSET = 30  # data whose mean is this many times their deviation may hide their own detail


class Findings(NamedTuple):
    error: float
    sizes: Array  # of each coordinate's terms in Σ Kᴴy


def may_hide_something(model: Model) -> bool:
    """Not in a large problem of filters and uniform weights, which is spared the memory of an audit."""
    facts = [term.atom._facts for term in model.terms]
    uniform = all((f.degree or f.bounds) and not np.ndim(f.l1_weights) for f in facts)
    if model.is_small or not (uniform and all(map(is_even, model.terms))):
        return True
    samples = (
        term.offset.flat[:: 1 + term.offset.size // 1000] for term in model.terms if term.offset is not None
    )
    return any(len(data) > 1 and abs(data.mean()) > _OFFSET * data.std() > 0 for data in samples)


def _worst(misses: Array, sizes: Array) -> float:
    """A mean of fourth powers: it shows one wrong element in a million, but not a tail of small errors."""
    shares = np.divide(misses, np.maximum(sizes, misses), out=np.zeros(misses.shape), where=misses > 0)
    return float(np.mean(np.square(np.square(shares))) ** 0.25)


class Audit:
    def __init__(self, model: Model, tol: float, start: Array) -> None:
        self._model, self._tol = model, tol
        self._start = np.abs(start) if start.any() else 0.0  # lends a size to a solution that is zero
        self._units: dict[Term, tuple[Array, Array]] = {}

    def _equilibrated(self, x: Array) -> dict[Term, tuple[Array, Array]]:
        self._units = self._units or {
            term: equilibrated(term, x) for term in self._model.terms if couples(term)
        }
        return self._units

    def _extent(self, x: Array) -> Array:
        """|x|, but no less than a share of what is typical among the coordinates that each is tied to."""
        extent = np.abs(x) + self._tol * self._start
        floors = [root_mean_square(extent * c) * inverse(c) for _, c in self._equilibrated(x).values()]
        if not floors and not all(term.atom._facts.separable for term in self._model.terms):
            floors = [np.asarray(root_mean_square(extent))]
        return (extent + _FLOOR * reduce(np.maximum, floors, np.zeros(()))).astype(x.dtype)

    def infeasibility(self, x: Array) -> float:
        """How far each row is from its constraint, beside the size of that row."""
        errors = [0.0]
        for term in self._model.terms:
            if term.atom._facts.indicator:
                nearest = term.outer._prox(image := term.image(x), 1.0)
                misses = np.abs(image - nearest)
                if misses.any():
                    sizes = row_sizes(term, self._extent(x)) + np.abs(nearest)
                    coupled = 0.0 if term.atom._facts.separable else root_mean_square(sizes)
                    errors.append(_worst(misses, sizes + coupled))
        return max(errors)

    def stationarity(self, multipliers: Multipliers, reach: float, enough: float) -> Findings:
        """How far each coordinate of Σ Kᴴy is from zero. `reach` is how far x may be from its kinks.

        The floors under vanishing terms take many products, and are left out if the error is small `enough`.
        """
        model, x = self._model, multipliers.source
        last, point = multipliers.of_the_last_prox()
        rest, sizes = np.zeros_like(x), np.zeros(x.shape)
        if (joint := total([term.whole for term in last])) and joint._facts.exact_prox:
            descent = multipliers.descent(last)
            if not joint._facts.separable:
                # The prox's error is divided by the reach, and must stay well below the smallest size.
                needed = 30 * inexactness(joint, point, descent) / (_FLOOR * enough)
                reach = max(reach, min(needed, WIDEST_REACH))
            rest, separable = tight_subgradient(joint, point, descent, reach)
            sizes = np.abs(rest) + (0.0 if separable else _FLOOR * root_mean_square(rest))
        else:
            last = []
        known = {term: multipliers[term] for term in model.terms if term not in last}
        misses = np.abs(sum((term.adjoint(y) for term, y in known.items()), rest))
        if all(term.atom._facts.indicator for term in model.terms):  # any feasible point will do
            return Findings(0.0, sizes)
        for measure in (column_sizes, partial(self._floored_sizes, x)):
            total_sizes = sum(map(measure, known, known.values()), sizes)
            error = max(_worst(misses, total_sizes), self._disagreement(multipliers, total_sizes, enough))
            if error <= enough:
                break
        return Findings(error, total_sizes)

    def _disagreement(self, multipliers: Multipliers, sizes: Array, enough: float) -> float:
        """Between the solution and the point of the gradients: in themselves, or else in their gradients."""
        x, source, smooth = multipliers.x, multipliers.source, self._model.smooth
        if x is source or not any(map(couples, smooth)):
            return 0.0
        change = sum(t.adjoint(t.outer._gradient(t.image(x)) - multipliers[t]) for t in smooth)
        error = _worst(np.abs(change), sizes)
        return (
            error if error <= enough else min(error, _worst(np.abs(x - source), np.abs(self._extent(source))))
        )

    def objective_floor(self, x: Array) -> float:
        """What is negligible in an objective whose least value may be zero, by its curvature along x."""
        extent, floor = self._extent(x := self._model.in_double(x)), 0.0
        for term in self._model.smooth:
            z = term.image(x)
            v = row_sizes(term, extent).astype(z.dtype)
            floor += abs(dot(v, _hessian_product(term, z, term.outer._gradient(z), v)))
        return 100 * self._tol**3 * floor

    def _floored_sizes(self, x: Array, term: Term, y: Array) -> Array:
        """Of the term's part in each coordinate of Σ Kᴴy."""
        facts, sizes = term.atom._facts, np.abs(y)
        if facts.smooth and facts.curvature != 0:
            # A gradient may vanish at the solution. Then x need only be right to a small share of itself.
            curve = partial(_hessian_product, term, term.image(x), y)
            sizes = sizes + self._tol * uncancelled(curve, row_sizes(term, self._extent(x)).astype(y.dtype))
            if not facts.separable:
                units = uncancelled(curve, np.ones_like(y))
                sizes = sizes + _FLOOR * units * root_mean_square(sizes * inverse(units))
        elif not facts.separable:
            sizes = sizes + _FLOOR * root_mean_square(sizes) * (sizes > 0)
        if couples(term):
            rows, _ = self._equilibrated(x)[term]
            sizes = sizes + _FLOOR * inverse(rows) * root_mean_square(sizes * rows)
        return column_sizes(term, sizes.astype(y.dtype))


def _hessian_product(term: Term, z: Array, gradient: Array, v: Array) -> Array:
    """By a difference of gradients, which is exact for a quadratic."""
    h = 1.0 if term.atom._facts.quadratic else 1e-6 * (ratio(norm(z), norm(v)) or 1.0)
    with np.errstate(all="ignore"):
        return np.nan_to_num((term.outer._gradient(z + h * v) - gradient) / h, posinf=0, neginf=0)
