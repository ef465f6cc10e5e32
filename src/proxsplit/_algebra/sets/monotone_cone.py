"""The cone of ordered vectors."""

import numpy as np

from ... import _kernels
from ..._numerics.lines import axis_option, has_axes, on_lines
from ..._vectors import Array, Shape
from ..calculus.closed_forms import Chained
from ..calculus.function import Function
from .cones import _Cone


def one_axis(axis: int) -> int:
    axes = axis_option(axis)
    if axes is None or len(axes) != 1:
        raise TypeError(f"axis must be one integer, not {axis!r}")
    return axes[0]


def is_uniform_box(f: Function) -> bool:
    """Whether f is a box with the same bounds on every element, so that its projection keeps their order."""
    return f._facts.bounds is not None and all(np.size(bound) == 1 for bound in f._facts.bounds)


class MonotoneCone(_Cone):
    """The real arrays that never fall along `axis`, or never rise if `decreasing`.

    The projection is isotonic regression, and takes linear time.

    Examples
    --------
    >>> ps.MonotoneCone().project([1, 3, 2, 4])
    array([1. , 2.5, 2.5, 4. ])
    """

    _real_only = True

    def __init__(self, *, axis: int = -1, decreasing: bool = False) -> None:
        self._axis, self._decreasing = one_axis(axis), bool(decreasing)

    def _accepts(self, shape: Shape) -> bool:
        return has_axes(shape, (self._axis,))

    def _combined_with(self, weight: float, other: Function) -> Function | None:
        return Chained(self, other) if is_uniform_box(other) else None

    def _project(self, x: Array) -> Array:
        rising = on_lines(-x if self._decreasing else x, (self._axis,), _kernels.pool_adjacent_violators)
        return -rising if self._decreasing else rising

    def __repr__(self) -> str:
        options = [f"axis={self._axis}"] * (self._axis != -1) + ["decreasing=True"] * self._decreasing
        return f"MonotoneCone({', '.join(options)})"
