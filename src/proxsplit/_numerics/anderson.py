"""Anderson acceleration of a fixed-point iteration, with a safeguard."""

from collections import deque

import numpy as np

from .._vectors import Array, combine, dot, norm

_INTERVAL = 5  # steps between extrapolations, whose cost is about that of this many small steps


class Anderson:
    """Extrapolates s ↦ T(s) from its last few values (type II; Walker and Ni, 2011).

    An extrapolation that makes ‖T(s) − s‖ grow is taken back, so the iteration converges if T's does.
    """

    def __init__(self, memory: int) -> None:
        self._images: deque[Array] = deque(maxlen=memory)  # changes of T(s)
        self._residuals: deque[Array] = deque(maxlen=memory)  # changes of T(s) − s
        self._gram = np.empty((0, 0))
        self._start: Array | None = None
        self._last: tuple[Array, Array] | None = None

    def due(self, n: int) -> bool:
        """T is several steps of the method, which makes the extrapolation cheap beside them."""
        return bool(self._images.maxlen) and n % _INTERVAL == 0

    def reset(self) -> None:
        """Forget the past, because T has changed."""
        self._images.clear()
        self._residuals.clear()
        self._gram, self._start, self._last = np.empty((0, 0)), None, None

    def __call__(self, image: Array) -> Array:
        """Where to go on from, given T of the point that was returned last. It may be that very array."""
        self._start = image if self._start is None else self._next(image, combine(1, image, -1, self._start))
        return self._start

    def _next(self, image: Array, residual: Array) -> Array:
        last, self._last = self._last, (image, residual)
        if last is None:
            return image
        if self._images and norm(residual) > norm(last[1]):
            self.reset()
            return last[0]
        kept = slice(len(self._images) == self._images.maxlen, None)
        self._images.append(combine(1, image, -1, last[0]))
        self._residuals.append(change := combine(1, residual, -1, last[1]))
        self._gram = np.pad(self._gram[kept, kept], (0, 1))
        self._gram[-1] = self._gram[:, -1] = [dot(change, other) for other in self._residuals]
        # The last term keeps a steady drift, whose changes are only rounding, from being flung far away.
        damping = 1e-10 * np.trace(self._gram) + 1e-8 * norm(residual) ** 2
        if not 0 < damping < np.inf:
            return image
        products = [dot(residual, other) for other in self._residuals]
        weights = np.linalg.solve(self._gram + damping * np.eye(len(products)), products)
        result = image.copy()
        for weight, step in zip(weights.tolist(), self._images, strict=True):
            combine(1, result, -weight, step, out=result)
        return result
