"""Vector arithmetic on arrays of any shape, in the kernels.

A complex array counts as a real one of twice the length, so the inner product is Re<x, y>. Sums are
kept in double precision and no BLAS thread is woken.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _runtime  # noqa: F401  (importing it sets the kernels up)
from ._kernels import all_finite, combine, distance, dot, norm, squared_norm

__all__ = [
    "Array", "DType", "Shape", "all_finite", "combine", "complex_dtype", "distance", "dot", "epsilon", "flat",
    "norm", "ratio", "real_dtype", "squared_norm", "total_magnitude",
]  # fmt: skip

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
DType: TypeAlias = np.dtype[Any]

_EPSILON = {code: float(np.finfo(code).eps) for code in "fdFD"}


def epsilon(dtype: DType) -> float:
    return _EPSILON[dtype.char]


def real_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.lower())


def complex_dtype(dtype: DType) -> DType:
    return np.dtype(dtype.char.upper())


def flat(x: Array) -> Array:
    """`x` as a real vector; a view if `x` is C-contiguous."""
    x = x.ravel()
    return x.view(x.dtype.char.lower()) if x.dtype.kind == "c" else x


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or 0 where the denominator is: at a solution, a method stays where it is."""
    return numerator / denominator if denominator else 0.0


def total_magnitude(x: Array) -> float:
    """Σ|x|, summed in double precision."""
    return float(np.abs(x).sum(dtype=float))
