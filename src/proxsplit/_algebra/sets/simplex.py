"""The simplex."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import non_negative
from ..._numerics.lines import axis_option, has_axes, lines_on_l1_ball, shown_axis
from ..._printing import show
from ..._vectors import Array, Shape, flat
from ..calculus.closed_forms import Tilted
from ..calculus.function import Function
from ..calculus.linear import Linear
from ..structure.records import FunctionStructure
from .base import Projector
from .boxes import Box
from .sections import BoxSection


class Simplex(Projector):
    """The real arrays with x ≥ 0 and Σxᵢ = total. The projection takes expected linear time.

    With `axis`, which may be a tuple of axes, each line along it has that total.

    Examples
    --------
    >>> ps.Simplex().project([1, 0.5, -1])
    array([0.75, 0.25, 0.  ])
    """

    _real_only = True

    def __init__(self, total: float = 1, *, axis: int | Shape | None = None) -> None:
        self._total, self._axes = non_negative(total, "total"), axis_option(axis)

    def _accepts(self, shape: Shape) -> bool:
        return has_axes(shape, self._axes)

    def _shape_note(self) -> str:
        return f", made for {shown_axis(self._axes)}"

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(coercive=True)

    def _combined_with(self, weight: float, other: Function) -> Function | None:
        if other._facts.l1_weights is not None:  # where x ≥ 0 the l1 norm is linear
            return Tilted(self, [Linear(other._facts.l1_weights)])
        if other._facts.bounds is None or self._axes is not None:
            return None
        box = Box(np.maximum(other._facts.bounds[0], 0), other._facts.bounds[1])
        return BoxSection(box._lower, box._upper, np.ones(()), self._total, solid=False)

    def _project(self, x: Array) -> Array:
        # Adding a constant changes nothing. With its peak at the total, x lies outside the l1 ball,
        # and what is below zero is too far down to count.
        u = np.array(x, float)
        u -= u.max(self._axes, keepdims=True)
        np.maximum(u + self._total, 0, out=u)
        if self._axes is None:
            _kernels.project_l1_ball(flat(u), flat(u), self._total)
        else:
            u = lines_on_l1_ball(u, self._axes, self._total)
        return u.astype(x.dtype, copy=False)

    def _conjugate_value(self, y: Array) -> float:
        return self._total * float(y.max(self._axes).sum(dtype=float))

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return y - Simplex(step * self._total, axis=self._axes)._project(y)

    def __repr__(self) -> str:
        total = "" if self._total == 1 else show(self._total)
        return f"Simplex({', '.join(filter(None, [total, shown_axis(self._axes)]))})"
