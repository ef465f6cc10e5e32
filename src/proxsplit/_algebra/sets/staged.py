"""Projections from far away, for iterations that only settle near their set."""

import math
from collections.abc import Callable

from ..._vectors import Array, distance, norm

_STAGES, _FAILURES = 200, 6  # by then t has been tried over six decades, and no more will help


def in_stages(project: Callable[[Array], Array | None], x: Array, u: Array, tol: float) -> Array | None:
    """The projection of `x`, from a point `u` at the set; or None, as from `project`, if it does not settle.

    The answer is the fixed point of u ↦ project(u + t (x − u)) for any t > 0. A small t keeps the
    argument near the set and a large one converges sooner, so t adapts.
    """
    t, last, failures = min(1 / 8, norm(u) / (distance(x, u) or 1.0)) or 1e-3, math.inf, 0
    for _ in range(_STAGES):
        nearest = project(u + t * (x - u))
        if nearest is None:
            t, failures = t / 8, failures + 1
            if failures == _FAILURES:
                break
            continue
        move, u = distance(nearest, u), nearest
        if move <= tol * max(norm(u), t * distance(x, u)):
            return u
        t, last = min(1.0, 2 * t) if move > 0.7 * last else t, move
    return None
