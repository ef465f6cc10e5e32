"""The seeded points that the checks try."""

from collections.abc import Iterator
from itertools import cycle, islice, product
from typing import Any

import numpy as np

from .._algebra.calculus.function import Function
from .._checks import as_shape, count, float_dtype, positive
from .._vectors import Array, Shape, epsilon

_MAGNITUDES = (1.0, 10.0, 0.1)


_STEPS = (1.0, 0.3, 7.0, 0.02)


class Sampler:
    """Random points, and the relative error that their precision excuses."""

    def __init__(self, subject: Any, shape: Any, dtype: Any, scale: float, trials: int, seed: int) -> None:
        if shape is None and subject._domain_shape is None:
            raise ValueError(f"{subject!r} does not tell the shape of its argument; pass shape")
        self.shape = as_shape(subject._domain_shape if shape is None else shape)
        self.dtype = float_dtype(np.dtype(dtype), "dtype")
        if subject is not None:
            self.dtype = subject._argument(np.zeros(self.shape, self.dtype), "a point of that shape").dtype
        self.tolerance = max(1e-10, 100 * epsilon(self.dtype))
        if isinstance(subject, Function) and not subject._facts.exact_prox:
            self.tolerance = max(1e-5, 10 * self.tolerance)
        self._scale, self._trials = positive(scale, "scale"), count(trials, "trials")
        self._random = np.random.default_rng(seed)

    def draw(self, size: float, shape: Shape | None = None) -> Array:
        real, imaginary = size * self._random.standard_normal((2, *(shape or self.shape)))
        return (real + 1j * imaginary if self.dtype.kind == "c" else real).astype(self.dtype)

    def __iter__(self) -> Iterator[tuple[Array, float, float]]:
        """A point, the size of its elements, and a step."""
        for step, magnitude in islice(cycle(product(_STEPS, _MAGNITUDES)), self._trials):
            yield self.draw(magnitude * self._scale), magnitude * self._scale, step
