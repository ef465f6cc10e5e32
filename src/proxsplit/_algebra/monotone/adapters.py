"""Resolvents from Python functions and from C pointers."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from ... import _kernels
from ..._checks import call_user, check_callable
from ..._printing import show
from ..._vectors import Array, DType, Shape, flat
from ..calculus.resolvent import Resolvent, empty_kernel
from ..structure.immutable import ByName

_SIZE_TYPES = "long|longlong|Py_ssize_t|ssize_t|size_t|ptrdiff_t|intptr_t|npy_intp|int64_t"
_SIGNATURE = re.compile(rf"int\((double|float)\*,\1\*,({_SIZE_TYPES}),double,void\*\)")


class _FromFunction(ByName, Resolvent):
    def __init__(self, function: Callable[[Array, float], Any]) -> None:
        check_callable(function, "a resolvent")
        self._function = function

    def _resolve(self, x: Array, step: float) -> Array:
        return call_user(self, self._function, x, step)

    def __repr__(self) -> str:
        return f"resolvent({show(self._function)})"


class _Compiled(Resolvent):
    _real_only = True

    def __init__(self, pointer: LowLevelCallable) -> None:
        match = _SIGNATURE.fullmatch(re.sub(r"\bconst\b|\s", "", pointer.signature))
        if match is None:
            raise TypeError(
                f"a compiled resolvent has the signature {pointer.signature!r}, but it needs "
                "'int (const double *, double *, Py_ssize_t, double, void *)', or the same on float arrays"
            )
        self._pointer, self._precision = pointer, np.dtype("d" if match[1] == "double" else "f")

    def _bound(self, shape: Shape, weight: float) -> _kernels.Prox:
        # SciPy keeps the function and its user data in a capsule, as the first item of the tuple.
        capsule = tuple.__getitem__(self._pointer, 0)
        return empty_kernel(shape, self._precision).compiled(capsule, weight, repr(self))

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return self._bound(shape, weight) if dtype == self._precision else None

    def _resolve(self, x: Array, step: float) -> Array:
        out = np.zeros(x.shape, self._precision)
        _kernels.apply_prox(
            flat(out), self._bound(x.shape, 1.0), flat(x.astype(self._precision, copy=False)), step
        )
        return out.astype(x.dtype, copy=False)

    def __repr__(self) -> str:
        return f"resolvent(<compiled {getattr(self._pointer.function, '__name__', 'function')}>)"


def resolvent(function: Callable[[Array, float], Any] | LowLevelCallable) -> Resolvent:
    """A `Resolvent` from a function; also a decorator.

    Parameters
    ----------
    function : callable or scipy.LowLevelCallable
        ``function(x, step)`` returns (I + step B)⁻¹ x. It gets a copy of x, and may work in place.

        A compiled function has the signature ``int (const double *x, double *out, Py_ssize_t n,
        double step, void *user_data)``, or the same on ``float`` arrays. It fills the flattened
        `out` and returns 0. The kernels call it without the GIL.

    Examples
    --------
    >>> @ps.resolvent
    ... def B(x, step):
    ...     return np.clip(x, -1, 1)
    >>> B.resolve([-3, 0.5], 1.0)
    array([-1. ,  0.5])
    """
    return _Compiled(function) if isinstance(function, LowLevelCallable) else _FromFunction(function)
