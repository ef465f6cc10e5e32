"""Maps that act on each line of an array along some axes, or on each matrix's singular values."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _kernels
from .._checks import as_axes
from .._vectors import Array, Shape


def axis_option(axis: Any) -> Shape | None:
    """An `axis=` argument as a tuple. None stands for the whole array."""
    if axis is None:
        return None
    axes = tuple(np.atleast_1d(axis).tolist())
    if not axes or not all(type(a) is int for a in axes):
        raise TypeError(f"axis must be an integer or a tuple of integers, not {axis!r}")
    return axes


def has_axes(shape: Shape, axes: Shape | None) -> bool:
    return axes is None or len({a % len(shape) for a in axes if -len(shape) <= a < len(shape)}) == len(axes)


def shown_axis(axes: Shape | None) -> str:
    """The argument as it is written, or nothing for the whole array."""
    return "" if axes is None else f"axis={axes[0] if len(axes) == 1 else axes}"


def on_lines(x: Array, axes: Shape | None, change: Callable[[Array], Any]) -> Array:
    """A new array, after `change` has worked in place on a matrix that has each line of x as a row."""
    axes = as_axes(axes, x.ndim, "axis")
    last = range(x.ndim - len(axes), x.ndim)
    moved = np.array(np.moveaxis(x, axes, last), order="C")
    change(moved.reshape(-1, math.prod(x.shape[a] for a in axes)))
    return np.asarray(np.moveaxis(moved, last, axes), order="C")


def lines_on_l1_ball(x: Array, axes: Shape | None, radius: float) -> Array:
    """Each line of a real x, projected on the l1 ball."""
    return on_lines(x, axes, lambda rows: _kernels.project_rows_on_l1_ball(rows, radius))


def on_singular_values(x: Array, change: Callable[[Array], Array]) -> Array:
    """Each matrix on the last two axes, with its singular values changed. They come in falling order."""
    U, s, Vh = np.linalg.svd(x, full_matrices=False)
    return (U * change(s)[..., None, :]) @ Vh


def with_moduli(x: Array, old: Array, new: Array) -> Array:
    """x, whose moduli are `old`, with the same signs or phases and these `new` moduli."""
    if x.dtype.kind != "c":
        return np.copysign(new, x, dtype=x.dtype)
    return (x * np.divide(new, old, out=np.zeros_like(new), where=old > 0)).astype(x.dtype, copy=False)
