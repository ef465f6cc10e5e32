"""The arrays with few non-zero elements."""

import numpy as np

from ..._checks import count
from ..._numerics.lines import axis_option, has_axes, on_lines, shown_axis
from ..._vectors import Array, Shape
from ..calculus.closed_forms import Chained
from ..calculus.function import Function
from ..structure.records import FunctionStructure
from .base import Projector


class L0Ball(Projector):
    """The arrays with at most `size` non-zero elements, or that many in each line along `axis`.

    The set is not convex. The projection keeps the largest moduli, and takes linear time.

    Examples
    --------
    >>> ps.L0Ball(2).project([3, -1, -4, 2])
    array([ 3.,  0., -4.,  0.])
    """

    def __init__(self, size: int, *, axis: int | Shape | None = None) -> None:
        self._size, self._axes = count(size, "size"), axis_option(axis)

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(convex=False, homogeneous=True, absolute=True, coercive=False)

    def _accepts(self, shape: Shape) -> bool:
        return has_axes(shape, self._axes)

    def _combined_with(self, weight: float, other: Function) -> Function | None:
        """Under constraints on signs, keeping an element gains the square of what they leave of it."""
        return Chained(other, self) if other._facts.bounds is not None and other._facts.homogeneous else None

    def _project(self, x: Array) -> Array:
        def keep_largest(rows: Array) -> None:
            if (surplus := rows.shape[1] - self._size) > 0:
                np.put_along_axis(rows, np.argpartition(np.abs(rows), surplus)[:, :surplus], 0, axis=1)

        return on_lines(x, self._axes, keep_largest)

    def __repr__(self) -> str:
        return f"L0Ball({', '.join(filter(None, [str(self._size), shown_axis(self._axes)]))})"
