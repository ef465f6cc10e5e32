"""The simplex."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._checks import non_negative
from ..._vectors import Array, flat
from ..structure.immutable import show
from .base import Projector


class Simplex(Projector):
    """The real arrays with x ≥ 0 and Σxᵢ = total. The projection takes expected linear time.

    Examples
    --------
    >>> ps.Simplex().project([1, 0.5, -1])
    array([0.75, 0.25, 0.  ])
    """

    _real_only = _has_conjugate = _coercive = True

    def __init__(self, total: float = 1) -> None:
        self._total = non_negative(total, "total")

    def _project(self, x: Array) -> Array:
        # Adding a constant changes nothing. With its peak at the total, x lies outside the l1 ball,
        # and what is below zero is too far down to count.
        u = np.array(x, float)
        u -= u.max()
        np.maximum(u + self._total, 0, out=u)
        _kernels.project_l1_ball(flat(u), flat(u), self._total)
        return u.astype(x.dtype, copy=False)

    def _conjugate_value(self, y: Array) -> float:
        return self._total * float(y.max())

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return y - Simplex(step * self._total)._project(y)

    def __repr__(self) -> str:
        return f"Simplex({'' if self._total == 1 else show(self._total)})"
