"""The prox of a sum of composed terms, by an inner iteration on its dual."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..._vectors import Array, Shape, dot, epsilon, ratio, squared_norm
from ..operators.elementary import Identity
from .function import Function
from .terms import Term


class NestedProx:
    """Accelerated ascent on the dual (Beck and Teboulle, 2009). Each call starts from the last one's dual.

    `error` is the relative amount by which the last answer misses its optimality condition.
    """

    def __init__(self, terms: Sequence[Term], shape: Shape) -> None:
        for term in terms:
            if not term.atom._proxable:
                raise TypeError(
                    f"{term!r} has no prox, so neither has a sum that holds it; use solve instead"
                )
        # One term without an operator stays on the primal side, where it is met exactly.
        direct = sorted((t for t in terms if t.operator is None), key=lambda t: not t.atom._is_indicator)[:1]
        self._direct = direct[0].outer if direct else None
        rest = [term for term in terms if term not in direct]
        self._functions = [term.outer for term in rest]
        self._operators = [term.operator or Identity(shape) for term in rest]
        self._steps = [ratio(1, len(rest) * K._norm_bound() ** 2) or 1.0 for K in self._operators]
        self._accelerate = all(term.atom._valued for term in terms)
        self._duals: list[Array] = []
        self.error = math.inf

    def _primal(self, x: Array, step: float, duals: list[Array]) -> Array:
        for K, y in zip(self._operators, duals, strict=True):
            x = x - step * K._adjoint(y)
        return x if self._direct is None else self._direct._prox(x, step)

    def __call__(self, x: Array, step: float, iterations: int, gain: float = 0.0) -> Array:
        """It stops at full accuracy, or when the error is `gain` times what it was at first."""
        images = [K._apply(x) for K in self._operators]
        duals = ahead = self._duals or [np.zeros_like(image) for image in images]
        size = sum(s * squared_norm(image) for s, image in zip(self._steps, images, strict=True))
        noise, t = (8 * epsilon(x.dtype)) ** 2 * squared_norm(x), 1.0
        goal = 1e-5 if x.dtype.char in "fF" else 1e-9
        for n in range(iterations):
            u = self._primal(x, step, ahead)
            parts = zip(self._functions, self._operators, self._steps, ahead, strict=True)
            before, duals = (
                duals,
                [f._conjugate_prox(y + s / step * K._apply(u), s / step) for f, K, s, y in parts],
            )
            moves = [new - old for new, old in zip(duals, ahead, strict=True)]
            missed = sum(squared_norm(move) * step**2 / s for move, s in zip(moves, self._steps, strict=True))
            size = max(size, missed)
            self.error = math.sqrt(ratio(max(missed - noise, 0.0), size))
            goal = goal if n else max(goal, gain * self.error)
            if not self.error > goal:
                break
            strides = [new - old for new, old in zip(duals, before, strict=True)]
            if not self._accelerate or sum(map(dot, moves, strides)) < 0:
                t = 1.0
            inertia, t = (t - 1) / (t_next := (1 + math.sqrt(1 + 4 * t * t)) / 2), t_next
            ahead = [y + inertia * stride for y, stride in zip(duals, strides, strict=True)]
        self._duals = duals
        return self._primal(x, step, duals)


def nested_prox(f: Function, x: Array, step: float) -> Array:
    prox = NestedProx(f._as_terms(x.shape), x.shape)
    result = prox(x, step, 5000)
    if not prox.error < 1e-4:
        warnings.warn(
            f"the prox of {f!r} has no closed form, and its iteration stopped at a relative error of "
            f"{prox.error:.1e}; the domain may be empty, or "
            "solve(step * f + SquaredNorm().shift(x)) may do better",
            RuntimeWarning,
            stacklevel=2,
        )
    return result
