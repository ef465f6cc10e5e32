"""Vector arithmetic on arrays of any shape, in the kernels.

A complex array counts as a real one of twice the length, so the inner product is Re<x, y>. Sums are
kept in double precision and no BLAS thread is woken. The arguments of one call share their dtype.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _kernels, _runtime  # noqa: F401  (importing _runtime sets the kernels up)

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
DType: TypeAlias = np.dtype[Any]

# Below this many elements a call into the kernels costs more than the arithmetic.
_SMALL = 2048
_DOUBLE = np.dtype(np.float64)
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


def all_finite(x: Array) -> bool:
    return _kernels.all_finite(flat(x.T if x.flags.f_contiguous else x))


def dot(x: Array, y: Array) -> float:
    if x.dtype is _DOUBLE and x.size < _SMALL:
        return float(np.vdot(x, y).real)
    if x.dtype != y.dtype:
        x, y = x.astype(np.result_type(x, y)), y.astype(np.result_type(x, y))
    return _kernels.dot(flat(x), flat(y))


def squared_norm(x: Array) -> float:
    return dot(x, x)


def norm(x: Array) -> float:
    return math.sqrt(dot(x, x))


def distance(x: Array, y: Array) -> float:
    if x.size < _SMALL or x.dtype != y.dtype:
        return norm(x - y)
    return math.sqrt(_kernels.squared_distance(flat(x), flat(y)))


def combine(
    a: float,
    x: Array,
    b: float = 0.0,
    y: Array | None = None,
    c: float = 0.0,
    z: Array | None = None,
    *,
    out: Array | None = None,
) -> Array:
    """a x + b y + c z in one pass. `out` is C-contiguous, and may be one of the inputs."""
    if out is None:
        if x.size < _SMALL and y is not None and z is None:
            return (x if a == 1 else a * x) + b * y
        out = np.empty(x.shape, x.dtype)
    _kernels.combine(
        flat(out), a, flat(x), b, None if y is None else flat(y), c, None if z is None else flat(z)
    )
    return out


def ratio(numerator: float, denominator: float) -> float:
    """The quotient, or 0 where the denominator is: at a solution, a method stays where it is."""
    return numerator / denominator if denominator else 0.0
