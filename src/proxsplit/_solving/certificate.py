"""The objective, and a duality gap that bounds its error."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._algebra.calculus.sums import total
from .._algebra.calculus.terms import Term
from .._model.model import Model
from .._model.pieces import Piece
from .._vectors import Array, combine, distance, epsilon, norm


def _image(term: Term, x: Array) -> Array:
    return x if term.operator is None else term.operator._apply(x)


def _value(term: Term, x: Array, y: Array, slack: float) -> float:
    """The term at y = K x. A splitting meets a constraint on K x only in the limit, hence the slack."""
    f = term.outer
    value = f._value(y)
    if value == math.inf:
        inside = f._project_domain(y)
        miss, size = distance(y, inside), max(norm(y), norm(inside))
        if miss <= slack * size or (term.operator and miss <= slack * term.operator._norm_bound() * norm(x)):
            return 0.0 if f._facts.indicator else f._value(inside)
    return value


def objective(model: Model, x: Array, slack: float) -> float | None:
    if not model.is_minimisation:
        return None
    return float(sum(_value(term, x, _image(term, x), slack) for term in model.terms))


class Certificate:
    """Builds a feasible point of the dual of Σ gᵢ(Kᵢx).

    Smooth terms take their gradient for yᵢ, and others a method's dual variable. One function of x
    itself takes what is left, −Σ Kᵢᴴyᵢ, and all are scaled down until its conjugate is finite there.
    """

    def __init__(self, model: Model, anchor: Any, smooth: list[Term], duals: list[tuple[int, Piece]]) -> None:
        self._model, self._anchor, self._smooth, self.duals = model, anchor, smooth, duals

    @staticmethod
    def of(model: Model, pieces: Sequence[Piece]) -> "Certificate | None":
        """None if no such point can be built, given the pieces whose dual variables the method has."""
        if not model.is_minimisation:
            return None
        direct = [
            t
            for t in model.terms
            if t.operator is None or (t.operator._facts.tight and t.operator._facts.cotight)
        ]
        for anchors in (direct, *([term] for term in direct)):
            anchor = total([term.whole for term in anchors])
            if anchor is None or not (anchor._facts.conjugate and anchor._facts.coercive is not False):
                continue
            smooth = [term for term in model.smooth if term not in anchors]
            needed = {term for term in model.nonsmooth if term not in anchors}
            duals = [(k, piece) for k, piece in enumerate(pieces) if needed.issuperset(piece.origins)]
            functions = [term.outer for term in smooth] + [_function(piece) for _, piece in duals]
            if sum(len(piece.origins) for _, piece in duals) == len(needed) and all(
                f._facts.conjugate for f in functions
            ):
                return Certificate(model, anchor, smooth, duals)
        return None

    def evaluate(
        self, x: Array, source: Array, duals: list[Array], slack: float
    ) -> tuple[float, float | None]:
        """The objective and the gap, with an allowance for rounding. Gradients come from `source`."""
        parts = [
            (_function(piece), piece.operator, y) for (_, piece), y in zip(self.duals, duals, strict=True)
        ]
        scale = min([f._dual_scale(y) for f, _, y in parts if f._facts.coercive], default=1.0)
        primal = magnitude = 0.0
        for term in self._model.terms:
            image = _image(term, x)
            primal += (value := _value(term, x, image, slack))
            magnitude += abs(value)
            if term in self._smooth:
                size, image = (
                    norm(image),
                    term.outer._gradient(image if source is x else _image(term, source)),
                )
                parts.append((term.outer, term.operator, image))
                magnitude += size * norm(image)
        del image

        rest = None
        for _, K, y in parts:
            pull = y.copy() if K is None else K._adjoint(y)
            rest = (
                combine(-1, pull, out=None if pull is y else pull)
                if rest is None
                else combine(1, rest, -1, pull, out=rest)
            )
        rest = np.zeros_like(x) if rest is None else rest
        scale = min(scale, self._anchor._dual_scale(rest))
        magnitude += scale * norm(rest) * norm(x)
        values = [self._anchor._conjugate_value(combine(scale, rest, out=rest))]
        del rest
        values += [f._conjugate_value(y if scale == 1 else combine(scale, y)) for f, _, y in parts]
        gap = primal + sum(values) + 4 * epsilon(x.dtype) * (magnitude + sum(map(abs, values)))
        return primal, max(gap, 0.0) if math.isfinite(gap) else None


def _function(piece: Piece) -> Any:
    return total([term.whole for term in piece.terms])
