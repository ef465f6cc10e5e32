"""A duality gap, which bounds the error of the objective.

For any yᵢ with Σ Kᵢᴴyᵢ = 0, the least value of Σ gᵢ(Kᵢx) is at least −Σ gᵢ*(yᵢ). A method's multipliers
nearly have that sum. They are made to have it, and then scaled down together until every conjugate is finite.
"""

import math
from typing import Any

import numpy as np

from .._algebra.calculus.function import Function
from .._algebra.calculus.sums import total
from .._algebra.calculus.terms import Term
from .._model.model import Model
from .._vectors import Array, combine, epsilon, norm
from .dual_feasibility import feasible_duals, is_coercive
from .multipliers import Multipliers
from .objective import term_value


def has_gap(model: Model) -> bool:
    """Whether the conjugates are known. A feasible dual point may yet not be found."""
    if not (model.is_minimisation and model.is_convex):
        return False
    return _anchor(model) is not None or all(term.outer._facts.conjugate for term in model.terms)


def is_cheap(model: Model) -> bool:
    """Whether the gap takes no linear solve, or only a small one."""
    return model.is_small or _anchor(model) is not None


def _anchor(model: Model) -> tuple[list[Term], Function] | None:
    """Terms on x itself that can take up any rest, as the conjugate of their sum is finite around zero."""
    direct = [
        t
        for t in model.terms
        if t.operator is None or (t.operator._facts.tight and t.operator._facts.cotight)
    ]
    for terms in (direct, *([term] for term in direct)):
        f = total([term.whole for term in terms])
        if f is None or not (f._facts.conjugate and is_coercive(f, model.shape, model.dtype)):
            continue
        if all(term.outer._facts.conjugate for term in model.terms if term not in terms):
            return terms, f
    return None


def duality_gap(multipliers: Multipliers, slack: float) -> float | None:
    """With an allowance for rounding; None if no feasible dual point is found."""
    model = multipliers.model
    with np.errstate(all="ignore"):
        gap = _anchored(multipliers, *anchor, slack) if (anchor := _anchor(model)) else math.inf
        if not math.isfinite(gap) and all(term.outer._facts.conjugate for term in model.terms):
            multipliers = multipliers.in_double()
            for duals, allowance in feasible_duals(multipliers):
                parts = [(term.outer, y) for term, y in zip(model.terms, duals, strict=True)]
                gap = min(gap, _gap(multipliers, parts, slack) + allowance)
    return max(gap, 0.0) if math.isfinite(gap) else None


def _anchored(multipliers: Multipliers, anchors: list[Term], anchor: Function, slack: float) -> float:
    rest, parts = np.zeros_like(multipliers.x), []
    for term in multipliers.model.terms:
        if term not in anchors:
            parts.append((term.outer, y := multipliers[term]))
            combine(1, rest, -1, term.adjoint(y), out=rest)
    return _gap(multipliers, [*parts, (anchor, rest)], slack)


def _gap(multipliers: Multipliers, parts: list[tuple[Any, Array]], slack: float) -> float:
    """For pairs of a function and its multiplier."""
    x, model = multipliers.x, multipliers.model
    # Scaling keeps a multiplier in a cone, and could only take one out of any other set that misses zero.
    scale = (
        min((f._dual_scale(y) for f, y in parts if not f._facts.indicator or f._facts.coercive), default=1.0)
        or 1.0
    )
    values = [f._conjugate_value(y if scale == 1 else combine(scale, y)) for f, y in parts]
    rounding = 0.0
    for term in model.terms:
        image = term.image(x)
        values.append(term_value(term, x, image, slack))
        if term.atom._facts.smooth:
            rounding += norm(image) * norm(term.outer._gradient(image))
    if parts[-1][1].shape == x.shape:
        rounding += scale * norm(parts[-1][1]) * norm(x)
    gap = sum(values) + 4 * epsilon(model.dtype) * (rounding + sum(map(abs, values)))
    return gap if math.isfinite(gap) else math.inf
