"""Intersections of sets."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..._vectors import Array, Shape, distance, norm
from ..calculus.expressions import as_set
from ..calculus.sums import Sum
from ..calculus.terms import Term
from ..structure.records import FunctionStructure
from .base import Projector
from .staged import in_stages

_SWEEPS = 500  # of Dykstra's iteration, after which projecting in stages is the quicker


class Intersection(Projector):
    """The points that lie in all of the sets.

    The projection is a closed form where one is known, and Dykstra's iteration otherwise, which raises
    ValueError if the sets have no common point. `solve` needs neither, as it takes the sets one by one.

    Examples
    --------
    >>> ps.Intersection(ps.Ball(5), ps.Box(None, [3, 9])).project([10, 10]).round(6)
    array([3., 4.])
    """

    def __init__(self, *sets: Any) -> None:
        if not sets:
            raise ValueError("an intersection needs at least one set")
        self._sets: tuple[Any, ...] = sum(
            (C._sets if isinstance(C, Intersection) and not C._redefined else (as_set(C),) for C in sets), ()
        )
        self._sum = total = Sum(*self._sets)
        self._act_like(total)

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(
            exact_prox=False, homogeneous=self._sum._facts.homogeneous, convex=self._sum._facts.convex
        )

    def _accepts(self, shape: Shape) -> bool:
        return self._sum._accepts(shape)

    def _contains(self, x: Array, tol: float) -> bool:
        return norm(self._outward(x)) <= tol * norm(x)

    def _outward(self, x: Array) -> Array:
        """To `x` from the set that is farthest from it."""
        return max((x - C._prox(x, 1.0) for C in self._sets), key=norm)

    def _project(self, x: Array) -> Array:
        if self._sum._facts.exact_prox:
            return self._sum._prox(x, 1.0)
        u = self._nearest(x.astype(np.result_type(x, float)))
        if norm(u) < norm(x) / 100:  # the error was small beside x, but need not be beside u
            u = u * 0 if norm(u) < 1e-11 * norm(x) and not self._outward(u * 0).any() else self._nearest(u)
        return u.astype(x.dtype, copy=False)

    def _sweeps(self, x: Array) -> Iterator[tuple[Array, float]]:
        """Dykstra's iterates, each with the length of the path that its sweep took."""
        corrections = [np.zeros_like(x) for _ in self._sets]
        while True:
            path = 0.0
            for k, C in enumerate(self._sets):
                before, x = x, C._prox(corrected := x + corrections[k], 1.0)
                corrections[k] = corrected - x
                path += distance(x, before)
            yield x, path

    def _dykstra(self, x: Array, sweeps: int = _SWEEPS) -> Array | None:
        floor = 1e-14 * norm(x)
        settled = (u for u, path in islice(self._sweeps(x), sweeps) if path <= max(1e-12 * norm(u), floor))
        return next(settled, None)

    def _nearest(self, x: Array) -> Array:
        u = self._dykstra(x)
        if u is None:  # Dykstra's iteration crawls from far away, and where the sets meet at a small angle
            u = in_stages(partial(self._dykstra, sweeps=10 * _SWEEPS), x, self._meeting_point(x), 1e-10)
        if u is None:
            raise ValueError(
                f"the projection on {self!r} did not settle: the intersection is empty, or the sets barely "
                "meet; try solve(SquaredNorm().shift(x) + the sets)"
            )
        return u

    def _meeting_point(self, x: Array) -> Array:
        """By plain alternating projections, which can only run in a closed loop if there is none."""
        for _ in range(_SWEEPS):
            start, (x, path) = x, next(self._sweeps(x))
            if path <= 1e-7 * norm(x):
                break
            if distance(x, start) <= 1e-8 * path:
                raise ValueError(f"{self!r} is empty: its sets stay about {path / 2:.3g} apart")
        return x

    def _as_terms(self, shape: Shape) -> list[Term]:
        return self._sum._traced_terms(shape)

    def __repr__(self) -> str:
        return f"Intersection({', '.join(map(repr, self._sets))})"
