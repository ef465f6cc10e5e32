"""A box cut by a plane."""

import math
from bisect import bisect_left

import numpy as np

from ..._printing import show
from ..._vectors import Array
from ..calculus.expressions import membership_tolerance
from .base import EmptySet, Projector


class BoxSection(Projector):
    """The points of a box with ⟨normal, x⟩ = offset, or with ≤ if `solid`. The normal may be one number.

    The projection is clip(x − t normal), and ⟨normal, ·⟩ of that is piecewise linear and falling in t.
    """

    _real_only = True

    def __init__(self, lower: Array, upper: Array, normal: Array, offset: float, solid: bool) -> None:
        self._lower, self._upper = lower, upper
        self._normal, self._offset, self._solid = normal.real, offset, solid

    def _project(self, x: Array) -> Array:
        u = self._nearest(x.astype(float))
        if np.abs(u).max() < np.abs(x).max() / 100:  # rounding at the scale of x is large beside u
            u = self._nearest(u)
        return u.astype(x.dtype, copy=False)

    def _nearest(self, x: Array) -> Array:
        lower, upper, normal = self._lower, self._upper, np.full(x.shape, self._normal, float)

        def point(t: float) -> Array:
            return (x - t * normal).clip(lower, upper)

        def excess(t: float) -> float:
            return float((normal * point(t)).sum()) - self._offset

        if self._solid and excess(0) <= 0:
            return point(0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ends = np.sort([(x - lower) / normal, (x - upper) / normal], axis=0)
        knots = np.unique(np.append(ends[np.isfinite(ends)], 0))
        k = bisect_left(knots, True, key=lambda t: excess(t) <= 0)
        left, right = knots[k - 1] if k else -math.inf, knots[k] if k < len(knots) else math.inf
        t = min(left, right, key=abs)
        slope = np.square(normal).sum(where=(ends[0] <= left) & (right <= ends[1]))
        if slope:
            return point(t + excess(t) / slope)
        if abs(excess(t)) > membership_tolerance(x) * (np.abs(normal) * (np.abs(x) + np.abs(point(t)))).sum():
            raise EmptySet(f"{self!r} is empty: the constraint on ⟨normal, x⟩ cannot be met in the box")
        return point(t)

    def __repr__(self) -> str:
        return f"a section of Box({show(self._lower)}, {show(self._upper)})"
