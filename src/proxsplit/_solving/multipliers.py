"""The multiplier of each term g(Kx): a subgradient y of g, such that Σ Kᴴy = 0 at a solution."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._algebra.calculus.function import Function
from .._algebra.calculus.nested import NestedProx
from .._algebra.calculus.terms import Term
from .._algebra.operators.expressions import factors_of
from .._algebra.structure.equality import same
from .._algebra.variables.objective import Objective
from .._checks import like
from .._model.model import Model
from .._model.pieces import Piece
from .._model.rewriting import is_finite
from .._vectors import Array, dot, norm, ratio

_MOST_STEPS = 300  # of the iteration that shares a joint multiplier out among its terms


class Multipliers:
    """Each is worked out when it is first asked for.

    A smooth term's is its gradient at `source`. A method's dual variables give those of its pieces. What is
    then left of the sum goes to the other terms, as far as their prox admits it.
    """

    def __init__(
        self,
        model: Model,
        x: Array,
        source: Array,
        pieces: Sequence[Piece],
        duals: Sequence[Callable[[], Array]],
        of_a_ray: bool = False,
    ) -> None:
        """Those `of_a_ray` prove infeasibility, in which finite terms have no part."""
        self.model, self.x, self.source = model, x, source
        self._pieces, self._duals, self._of_a_ray = pieces, duals, of_a_ray
        self._places = {term: k for k, piece in enumerate(pieces) for term in piece.origins}
        self.left_over = [term for term in model.nonsmooth if term not in self._places]
        self._known: dict[Term, Array] = {}

    def in_double(self) -> "Multipliers":
        if self.x.dtype.char in "dD":
            return self

        def double(a: Array) -> Array:
            return a.astype(np.result_type(a, float))

        x, duals = double(self.x), [partial(lambda dual: double(dual()), dual) for dual in self._duals]
        return Multipliers(
            self.model, x, x if self.x is self.source else double(self.source), self._pieces, duals
        )

    def __getitem__(self, term: Term) -> Array:
        if self._of_a_ray and (term.atom._facts.smooth or is_finite(term.atom)):
            return np.zeros_like(term.image(self.x))
        if term.atom._facts.smooth:
            return term.outer._gradient(term.image(self.source))
        if term not in self._known and term in self._places:
            self._share_out(self._pieces[self._places[term]], self._duals[self._places[term]]())
        elif term not in self._known:
            terms, descent = self.left_over, self.descent(self.left_over)
            if len(terms) == 1 and _peels(term):
                return _peeled(
                    term, nearest_subgradient(term.whole, self.source, descent, _step(self.source, descent))
                )
            self._known.update(zip(terms, _shares(terms, self.source, descent), strict=True))
        return self._known[term]

    def descent(self, without: Sequence[Term]) -> Array:
        """−Σ Kᴴy over all terms but these."""
        given = (term for term in self.model.terms if term not in without)
        return -sum((term.adjoint(self[term]) for term in given), np.zeros_like(self.x))

    def of_the_last_prox(self) -> tuple[list[Term], Array]:
        """The terms whose prox made x, or else the solution; and that point, which is on their kinks."""
        direct = [piece for piece in self._pieces if piece.operator is None]
        if self.left_over or len(direct) != 1 or self.x is self.source:
            return self.left_over, self.source
        return [term for term in direct[0].origins if not term.atom._facts.smooth], self.x

    def lagrangian(self) -> float:
        """At `source`, with a tangent in place of each term that is not smooth."""
        value = 0.0
        for term in self.model.terms:
            f, z = term.outer, term.image(self.source)
            if not f._facts.smooth:
                step = _step(z if term.offset is None else z - term.offset, y := self[term])
                u = f._prox(moved := z + step * y, step)
                value, z = value + dot(moved - u, z - u) / step, u
            value += 0.0 if f._facts.indicator else f._value(z)
        return value

    def _share_out(self, piece: Piece, y: Array) -> None:
        pairs = list(zip(piece.origins, piece.terms, strict=True))
        y = y - sum(part.adjoint(self[term]) for term, part in pairs if term.atom._facts.smooth)
        origins, parts = zip(
            *((term, part) for term, part in pairs if not term.atom._facts.smooth), strict=True
        )
        if len(parts) == 1 and _peels(parts[0]):
            self._known[origins[0]] = _peeled(parts[0], y)
        else:
            z = self.x if piece.operator is None else piece.operator._apply(self.x)
            self._known.update(zip(origins, _shares(parts, z, y), strict=True))


def _step(x: Array, y: Array) -> float:
    return ratio(norm(x), norm(y)) or 1.0


def nearest_subgradient(f: Function, x: Array, y: Array, step: Any) -> Array:
    """One near y, at a point that is no further from x than step y."""
    return ((moved := x + step * y) - f._prox(moved, step)) / step


def inexactness(f: Function, x: Array, y: Array) -> float:
    """The relative error of a prox, which a user may compute by an iteration of their own.

    An exact one takes every point between its argument and its result to that result, with a step to match.
    """
    step = _step(x, y)
    p = f._prox(moved := x + step * y, step)
    return ratio(norm(f._prox((moved + p) / 2, step / 2) - p), norm(p))


def tight_subgradient(f: Function, x: Array, y: Array, reach: float) -> tuple[Array, bool]:
    """That, within `reach` times the size of x; and whether this holds of each element on its own."""
    steps = np.divide(reach * np.abs(x), np.abs(y), out=np.zeros(x.shape), where=y != 0)
    steps = np.where(steps > 0, steps, reach**2 * _step(x, y))
    if f._facts.separable:
        return nearest_subgradient(f, x, y, steps), True
    if not _seems_separable(f, x, steps * y / reach, _step(x, y)):
        return nearest_subgradient(f, x, y, reach * _step(x, y)), False
    levels, found = np.round(np.log10(steps) / 2), np.zeros_like(y)
    for level in np.unique(levels).tolist():  # its prox takes one step at a time
        found = np.where(levels == level, nearest_subgradient(f, x, y, 100**level), found)
    return found, True


def _seems_separable(f: Function, x: Array, move: Array, step: float) -> bool:
    """Whether the prox of one half of the elements ignores the other half. A user need not have said so."""
    chequerboard = sum(np.indices(x.shape, sparse=True)) % 2 == 0  # cuts the lines along every axis
    scattered = np.random.default_rng(0).random(x.shape) < 0.5  # cuts groups that interleave
    halves = np.stack([chequerboard, scattered])
    for size, half in itertools.product((1.0, 1e3), halves):
        ahead, behind = x + size * move, x - size * move
        expected = np.where(half, f._prox(ahead, step), f._prox(behind, step))
        if not np.array_equal(f._prox(np.where(half, ahead, behind), step), expected):
            return False
    return True


def _shares(terms: Sequence[Term], x: Array, y: Array) -> list[Array]:
    """If y is a subgradient of the sum at x, then x is the prox of x + step y, whose dual has the parts."""
    step = _step(x, y)
    return NestedProx(terms, x.shape).multipliers(x + step * y, step, _MOST_STEPS)


def _peels(term: Term) -> bool:
    factors = factors_of(term.operator) if term.operator else ()
    return (
        all(A._facts.cotight or A._facts.diagonal is not None for A in factors)
        and term.whole._facts.exact_prox
    )


def _peeled(term: Term, y: Array) -> Array:
    """The multiplier that the adjoint of the term's operator takes to y."""
    for A in reversed(factors_of(term.operator)) if term.operator else ():
        if A._facts.cotight:
            y = A._apply(y) / A._facts.cotight
        else:
            d = like(1.0 * A._facts.diagonal, y).conj()
            y = np.divide(y, d, out=np.zeros_like(y), where=d != 0)
    return y


def multiplier_of(model: Model, known: Callable[[Term], Array], f: Any) -> Array:
    """That of a function as the user wrote it, from those of the rewritten terms."""
    if not isinstance(f, Function | Objective):
        raise TypeError(f"dual takes a term of the problem, not {f!r}")
    written = [(source, term, factor) for term in model.terms for source, factor in term.sources]
    found = [
        entry for entry in (*written, *((term, term, 0j) for term in model.idle)) if entry[0].stems_from(f)
    ]
    if not found:
        raise ValueError(
            f"{f!r} is not one of the objects that the problem was written with; keep the term in a variable"
        )
    dtype = model.dtype if model.delivered is None else model.delivered
    if len(found) > 1 and all(
        same(source.operator, found[0][0].operator) for source, _, _ in found
    ):  # as for an elastic net
        return like(
            sum(
                (known(term) * factor.real for _, term, factor in found if factor),
                np.zeros(found[0][0].shape),
            ),
            np.empty(0, dtype),
        )
    if len(found) > 1:
        raise ValueError(
            f"{f!r} stands for {len(found)} terms of the problem; ask for each by an object of its own"
        )
    source, term, factor = found[0]
    y = known(term) * (factor if factor.imag else factor.real) if factor else np.zeros(source.shape)
    return like(y, np.empty(0, dtype))
