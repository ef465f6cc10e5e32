"""Conjugate gradients."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np

from .._vectors import Array, combine, dot, epsilon, norm, ratio

Linear: TypeAlias = Callable[[Array], Array]

# A warm start is improved by this factor, in at most so many steps. The counts of steps in
# benchmarks/instruments.py and benchmarks/accuracy.py would show them wrong.
_GAIN, _MOST_STEPS = 2, 50
_REFRESH = 8  # solves after which a product is formed anew, so that its rounding does not build up


def _iterates(
    apply: Linear, x: Array, r: Array, precondition: Linear | None
) -> Iterator[tuple[Array, Array]]:
    direction, size = r, 0.0
    while True:
        z = r if precondition is None else precondition(r.copy())
        size, before = dot(r, z), size
        direction = combine(1, z, ratio(size, before), direction)
        image = apply(direction)
        step = ratio(size, dot(direction, image))
        x, r = combine(1, x, step, direction), combine(1, r, -step, image)
        yield x, r


def conjugate_gradients(
    apply: Linear, x: Array, r: Array, precondition: Linear | None = None
) -> Iterator[tuple[Array, float]]:
    """The iterates from x, whose residual is r, with the norms of theirs (Hestenes and Stiefel, 1952)."""
    return ((x, norm(r)) for x, r in _iterates(apply, x, r, precondition))


class WarmStarts:
    """Improves guesses at M x = b, for a sequence of b.

    Where the guess is the last answer, its product with M follows from the last residual.
    """

    def __init__(self, apply: Linear, precondition: Linear | None) -> None:
        self._apply, self._precondition = apply, precondition
        self._last: tuple[Array, Array] | None = None  # an answer and its product
        self._solves = 0

    def __call__(self, b: Array, x: Array) -> Array:
        self._solves += 1
        last = self._last if self._solves % _REFRESH else None
        r = b - (last[1] if last and np.array_equal(last[0], x) else self._apply(x))
        floor, first = 4 * epsilon(b.dtype) * norm(b), norm(r)
        if first > floor:
            for x, r in islice(_iterates(self._apply, x, r, self._precondition), _MOST_STEPS):  # noqa: B007, B020
                if not norm(r) > max(floor, first / _GAIN):
                    break
        self._last = x.copy(), b - r
        return x
