"""Validation of what users pass in, and of what their functions give back."""

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ._vectors import Array, DType, Shape, all_finite, combine, complex_dtype, real_dtype


def float_dtype(dtype: DType, name: str) -> DType:
    """The dtype that arithmetic on such data uses: single precision stays, all else is double."""
    if dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, but its dtype is {dtype}")
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def _numeric(value: Any, name: str) -> Array:
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, and leave them out of the fit with a Mask")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object:
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); it needs at least one element")
    if array.dtype.isnative and array.dtype.byteorder in "<>":  # as from loadmat; the kernels expect no mark
        return array.view(array.dtype.newbyteorder("="))
    return array


def check_finite(array: Array, name: str) -> None:
    if not all_finite(array):
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(
            f"{name} contains NaN or inf ({len(bad)} of its values, the first at {tuple(bad[0].tolist())}); "
            "replace or remove them"
        )


def as_array(value: Any, name: str, shape: Shape | None = None) -> Array:
    """`value` as a finite, C-contiguous floating-point array. It is not copied if it is one already."""
    array = _numeric(value, name)
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but shape {shape} is needed")
    array = np.asarray(array, float_dtype(array.dtype, name), order="C")
    if not array.flags.aligned:
        array = array.copy()
    check_finite(array, name)
    return array


def _copy(array: Array, dtype: DType, order: Any) -> Array:
    """A large array is copied by all threads, since most of the time goes on touching fresh pages.

    Its denormals then become zero, as they do in every kernel.
    """
    transposed = order == "A" and array.flags.f_contiguous
    source = array.T if transposed else array
    if (
        array.size < 1 << 20
        or array.dtype != dtype
        or not (source.flags.c_contiguous and array.flags.aligned)
    ):
        return np.array(array, dtype, order=order)
    copy = np.empty(array.shape, dtype, "F" if transposed else "C")
    combine(1, source, out=copy.T if transposed else copy)
    return copy


def own_array(
    value: Any, name: str, *, real: bool = False, infinite: bool = False, order: Any = "C"
) -> Array:
    """A read-only floating-point copy of `value`, for an immutable object to keep."""
    array = _numeric(value, name)
    array = _copy(array, float_dtype(array.dtype, name), order)
    if real and array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but it is complex")
    if not infinite:
        check_finite(array, name)
    elif np.isnan(array).any():
        raise ValueError(f"{name} contains NaN; use inf or -inf where there is no bound")
    array.flags.writeable = False
    return array


def as_shape(value: Any, name: str = "shape") -> Shape:
    try:
        shape = tuple(map(operator.index, value if isinstance(value, Iterable) else [value]))
    except TypeError:
        raise TypeError(f"{name} must be an integer or a tuple of integers, such as x.shape") from None
    if not shape or min(shape) < 1:
        raise ValueError(f"{name} must have at least one axis and positive lengths, but it is {shape}")
    return shape


def as_axes(value: Any, ndim: int, name: str = "axes") -> Shape:
    """Sorted, non-negative axes; None means all of them."""
    if value is None:
        return tuple(range(ndim))
    given = tuple(map(operator.index, value if isinstance(value, Iterable) else [value]))
    axes = tuple(sorted({axis % ndim for axis in given if -ndim <= axis < ndim}))
    if not axes or len(axes) != len(given):
        raise ValueError(f"{name}={value!r} must name distinct axes of an array with {ndim} dimensions")
    return axes


def broadcasts(small: Shape, shape: Shape) -> bool:
    return len(small) <= len(shape) and all(
        k in (1, n) for k, n in zip(small[::-1], shape[::-1], strict=False)
    )


def is_scalar(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "iufc"
    return isinstance(value, numbers.Complex)


def within(value: Any, name: str, low: float = -math.inf, high: float = math.inf, ends: str = "()") -> float:
    """`value` as a float in the interval from `low` to `high`, whose brackets are `ends`."""
    if type(value) is not float and (not is_scalar(value) or np.iscomplexobj(value)):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    number = float(value)
    if low < number < high or (number == low and ends[0] == "[") or (number == high and ends[1] == "]"):
        return number
    if high == math.inf:
        sign = "" if low else "positive and " if ends[0] == "(" else "non-negative and "
        raise ValueError(f"{name} must be {sign}finite, in {ends[0]}{low:g}, inf), but it is {number:g}")
    raise ValueError(f"{name} must lie in {ends[0]}{low:.6g}, {high:.6g}{ends[1]}, but it is {number:.6g}")


def positive(value: Any, name: str) -> float:
    return within(value, name, 0)


def non_negative(value: Any, name: str) -> float:
    return within(value, name, 0, ends="[)")


def count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but it is {value}")
    return int(value)


def one_of(value: Any, name: str, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, but it is {value!r}")
    return value


def check_callable(value: Any, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {type(value).__name__}")


def like(array: Array, x: Array) -> Array:
    """`array` in the precision of `x`: parameters never promote the data that they act on."""
    return array.astype((complex_dtype if array.dtype.kind == "c" else real_dtype)(x.dtype), copy=False)


def check_out(out: Any, shape: Shape, dtype: DType) -> None:
    if not isinstance(out, np.ndarray) or not out.flags.writeable:
        raise ValueError("out must be a writeable NumPy array")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if not np.can_cast(dtype, out.dtype, "same_kind"):
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold a {dtype} result")


def deliver(result: Array, x: Array, out: Array | None) -> Array:
    """The result of a public call on `x`: in `out`, or else in an array that shares nothing."""
    result = np.asarray(result)
    if out is None:
        return result.copy() if np.may_share_memory(result, x) or not result.flags.writeable else result
    check_out(out, result.shape, result.dtype)
    np.copyto(out, result)
    return out


def finite_result(result: Array, source: object) -> Array:
    if not all_finite(result):
        raise ValueError(
            f"{source} gives NaN or inf at this x; check its formula, and that x is in its domain"
        )
    return result


def _named_call(name: object, function: Callable[..., Any], x: Array, *arguments: Any) -> Any:
    try:
        return function(x.copy(), *arguments)
    except Exception as error:
        error.add_note(f"Raised by {name}, called on an array of shape {x.shape}.")
        raise


def call_user(
    name: object,
    function: Callable[..., Any],
    x: Array,
    *arguments: Any,
    shape: Shape | None = None,
    finite: bool = True,
    promotes: bool = False,
) -> Array:
    """Call a user's function on a copy of `x`, and return a checked copy of its result.

    The function may therefore work in place, or reuse a buffer. `shape` is that of `x` by default,
    and `promotes` allows a complex result for real input.
    """
    value = _named_call(name, function, x, *arguments)
    result, shape = np.asarray(value), x.shape if shape is None else shape
    if result.dtype.kind not in "biufc":
        raise TypeError(f"{name} returned {type(value).__name__}; it must return an array of shape {shape}")
    if result.shape != shape:
        raise ValueError(f"{name} returned shape {result.shape}; it must return shape {shape}")
    if result.dtype.kind == "c" and x.dtype.kind != "c" and not promotes:
        raise TypeError(f"{name} returned complex values for real input; start from a complex x0")
    result = np.array(result, complex_dtype(x.dtype) if result.dtype.kind == "c" else x.dtype, order="C")
    if finite and not all_finite(result) and all_finite(x):
        raise ValueError(f"{name} returned NaN or inf for finite input; check its formula")
    return result


def user_value(name: object, function: Callable[[Array], Any], x: Array) -> float:
    """Call a user's scalar function on a copy of `x`."""
    value = _named_call(name, function, x)
    if isinstance(value, (float, np.floating)):
        return float(value)
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "biufc" or array.imag.any():
        raise TypeError(f"the value of {name} must be one real number, but it is {value!r}")
    return float(array.real.item())
