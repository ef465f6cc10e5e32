"""The numbers that describe a PSF, checked, and the grid that they ask for."""

import math
from numbers import Real
from typing import Any

import numpy as np

_MAX_SAMPLES = 2**25


def open_grid(size: Any, reach: list[float]) -> tuple[np.ndarray, ...]:
    """Return an open grid of distances from the centre: of the given size, or else out to `reach`."""
    if size is None:
        sides = [2 * math.ceil(min(r, _MAX_SAMPLES) - 1e-9) + 1 for r in reach]
    else:
        given = [size] * len(reach) if np.ndim(size) == 0 else list(size)
        if len(given) != len(reach) or any(positive("size", n) % 1 for n in given):
            raise ValueError(f"size must be one whole number or {len(reach)} of them, not {size!r}")
        sides = [int(n) for n in given]
    if math.prod(sides) > _MAX_SAMPLES:
        raise ValueError(
            f"the PSF would have more than {_MAX_SAMPLES:,} samples; give a smaller size, and check the units"
        )
    return np.ix_(*(np.arange(n, dtype=float) - n // 2 for n in sides))


def finite(name: str, value: Any) -> float:
    if not isinstance(np.asarray(value).item() if np.ndim(value) == 0 else value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value)


def lengths(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    """Return a positive length for each axis, from one for all or one for each."""
    values = [value] * ndim if np.ndim(value) == 0 else list(value)
    if len(values) != ndim:
        raise ValueError(f"{name} must be one number or {ndim} of them, not {value!r}")
    return tuple(positive(name, length) for length in values)
