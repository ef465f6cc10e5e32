"""The prox of a sum of composed terms, by an inner iteration on its dual."""

import math
import operator
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..._numerics.fista import fista
from ..._vectors import Array, Shape, dot, epsilon, ratio, squared_norm
from ..operators.elementary import Identity
from .function import Function
from .terms import Term

_MOST_STEPS = 5000  # of a prox on its own; inside a solve, each step brings its own limit


class _DualStep(NamedTuple):
    point: list[Array]  # a dual variable for each term
    moves: list[Array]  # to it from the extrapolated one

    def turns_back(self, before: list[Array]) -> bool:
        return (
            sum(dot(move, y - old) for move, y, old in zip(self.moves, self.point, before, strict=True)) < 0
        )


class NestedProx:
    """FISTA on the dual (Beck and Teboulle, 2009). Each call starts from the last one's dual.

    `error` is the relative amount by which the last answer misses its optimality condition.
    """

    def __init__(self, terms: Sequence[Term], shape: Shape) -> None:
        for term in terms:
            if not (term.atom._facts.proxable and term.atom._facts.convex):
                raise TypeError(
                    f"{term!r} has no prox or is not convex, so a sum with it has no prox; use solve instead"
                )
        # One term without an operator stays on the primal side, where it is met exactly.
        direct = sorted((t for t in terms if t.operator is None), key=lambda t: not t.atom._facts.indicator)[
            :1
        ]
        self._direct = direct[0].outer if direct else None
        rest = [term for term in terms if term not in direct]
        self._place = terms.index(direct[0]) if direct else None
        self._functions = [term.outer for term in rest]
        self._operators = [term.operator or Identity(shape) for term in rest]
        self._steps = [ratio(1, len(rest) * K._norm_bound() ** 2) or 1.0 for K in self._operators]
        self._accelerate = all(term.atom._facts.valued for term in terms)
        self._duals: list[Array] = []
        self.error = math.inf

    def _primal(self, x: Array, step: float, duals: list[Array]) -> Array:
        for K, y in zip(self._operators, duals, strict=True):
            x = x - step * K._adjoint(y)
        return x if self._direct is None else self._direct._prox(x, step)

    def _ascend(
        self, x: Array, step: float, duals: list[Array], previous: list[Array], inertia: float
    ) -> _DualStep:
        if inertia and self._accelerate:
            duals = [y + inertia * (y - old) for y, old in zip(duals, previous, strict=True)]
        u = self._primal(x, step, duals)
        parts = zip(self._functions, self._operators, self._steps, duals, strict=True)
        point = [f._conjugate_prox(y + s / step * K._apply(u), s / step) for f, K, s, y in parts]
        return _DualStep(point, list(map(operator.sub, point, duals)))

    def __call__(self, x: Array, step: float, iterations: int, gain: float = 0.0) -> Array:
        """It stops at full accuracy, or when the error is `gain` times what it was at first."""
        images = [K._apply(x) for K in self._operators]
        start = self._duals or [np.zeros_like(image) for image in images]
        size = sum(s * squared_norm(image) for s, image in zip(self._steps, images, strict=True))
        noise, goal = (8 * epsilon(x.dtype)) ** 2 * squared_norm(x), 1e-5 if x.dtype.char in "fF" else 1e-9
        steps = fista(partial(self._ascend, x, step), start, repeat(1.0, iterations), restart=True)
        for n, taken in enumerate(steps):
            self._duals = taken.point
            missed = sum(
                squared_norm(move) * step**2 / s for move, s in zip(taken.moves, self._steps, strict=True)
            )
            size = max(size, missed)
            self.error = math.sqrt(ratio(max(missed - noise, 0.0), size))
            goal = goal if n else max(goal, gain * self.error)
            if not self.error > goal:
                break
        return self._primal(x, step, self._duals)

    def multipliers(self, x: Array, step: float, iterations: int) -> list[Array]:
        """For each term, its subgradient at the prox of `x`."""
        u, duals = self(x, step, iterations), list(self._duals)
        if self._place is not None:
            rest = sum(K._adjoint(y) for K, y in zip(self._operators, duals, strict=True))
            duals.insert(self._place, (x - u) / step - rest)
        return duals


def nested_prox(f: Function, terms: Sequence[Term], x: Array, step: float) -> Array:
    prox = NestedProx(terms, x.shape)
    result = prox(x, step, _MOST_STEPS)
    if not prox.error < 1e-4:
        warnings.warn(
            f"the prox of {f!r} has no closed form, and its iteration stopped at a relative error of "
            f"{prox.error:.1e}; the domain may be empty, or "
            "solve(step * f + SquaredNorm().shift(x)) may do better",
            RuntimeWarning,
            stacklevel=2,
        )
    return result
