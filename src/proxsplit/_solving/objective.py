"""The objective at a point that meets its constraints only in the limit."""

import math

from .._algebra.calculus.terms import Term
from .._model.model import Model
from .._vectors import Array, distance, norm


def term_value(term: Term, x: Array, y: Array, slack: float) -> float:
    """The term at y = K x. A splitting meets a constraint on K x only in the limit, hence the slack."""
    f, facts = term.outer, term.atom._facts
    value = f._value(y)
    if term.operator and value < math.inf and facts.proxable and not facts.convex and y.any():
        # It may jump, as a count does, just where the limit lies.
        near = f._prox(y, (slack * norm(y)) ** 2 / (y.size * (term.weight or 1.0)))
        return min(value, f._value(near)) if distance(y, near) <= slack * norm(y) else value
    if value == math.inf:
        inside = f._project_domain(y)
        miss, size = distance(y, inside), max(norm(y), norm(inside))
        if miss <= slack * size or (term.operator and miss <= slack * term.operator._norm_bound() * norm(x)):
            return 0.0 if f._facts.indicator else f._value(inside)
    return value


def objective(model: Model, x: Array, slack: float) -> float | None:
    if not model.is_minimisation:
        return None
    return float(sum(term_value(term, x, term.image(x), slack) for term in model.terms))
