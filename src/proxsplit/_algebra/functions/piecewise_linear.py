"""Losses with one kink in each element: the hinge and the quantile loss."""

import math
from typing import Any

import numpy as np

from ..._checks import like, own_array, within
from ..._printing import show
from ..._vectors import Array
from ..calculus.expressions import membership_tolerance
from ..calculus.function import ProxableFunction
from ..structure.records import FunctionStructure
from .losses import signs_of


class _Kinked(ProxableFunction):
    """Σ max(left (x − kink), right (x − kink)), where left ≤ 0 ≤ right and right − left = 1.

    The conjugate is ⟨kink, y⟩ for left ≤ y ≤ right.
    """

    _real_only = _broadcasts = True

    def __init__(self, kink: Array, left: Any) -> None:
        self._kink, self._left = kink, own_array(left, "the slope")
        self._domain_shape = kink.shape or None

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(separable=True, coercive=bool(((self._left > -1) & (self._left < 0)).all()))

    def _slopes(self, x: Array) -> tuple[Array, Array]:
        return like(self._left, x), like(self._left + 1, x)

    def _value(self, x: Array) -> float:
        excess = np.subtract(x, self._kink, dtype=float)
        return float((excess * (self._left + (excess > 0))).sum())

    def _prox(self, x: Array, step: Any) -> Array:
        left, right = self._slopes(x)
        return np.minimum(np.maximum(like(self._kink, x), x - step * right), x - step * left)

    def _project_domain(self, x: Array) -> Array:
        return x

    def _conjugate_value(self, y: Array) -> float:
        inside = y.clip(*self._slopes(y))
        if np.abs(y - inside).max() > membership_tolerance(y) * np.abs(inside).max():
            return math.inf
        return float(np.multiply(self._kink, inside, dtype=float).sum())

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return (y - step * like(self._kink, y)).clip(*self._slopes(y))

    def _dual_scale(self, y: Array) -> float:
        inside = y.clip(*self._slopes(y))
        beyond = np.abs(y - inside) > np.finfo(y.dtype).eps * np.abs(inside).max()
        return float(np.abs(inside[beyond] / y[beyond]).min(initial=1))


class Hinge(_Kinked):
    """Σ max(0, 1 − labels x), so that ``Hinge(labels) @ A`` is the loss of a support vector machine.

    Parameters
    ----------
    labels : array_like
        -1 and 1, or 0 and 1, or booleans.

    Examples
    --------
    >>> ps.Hinge([1, 1, -1])([2, 0.5, 1])
    2.5
    """

    def __init__(self, labels: Any) -> None:
        signs = signs_of(labels)
        super().__init__(signs, np.minimum(-signs, 0))

    def __repr__(self) -> str:
        return f"Hinge({show(self._kink)})"


class Quantile(_Kinked):
    """The pinball loss: Σ level (b − x) where x is below the data `b`, and (1 − level) (x − b) elsewhere.

    ``Quantile(b, level) @ A`` is the loss of quantile regression: about that share of b ends below A x.

    Examples
    --------
    >>> ps.Quantile([0, 0], 0.75)([-4, 8])
    5.0
    """

    def __init__(self, b: Any, level: float) -> None:
        b, self._level = own_array(b, "b", real=True), within(level, "level", 0, 1, "[]")
        super().__init__(b, -self._level)
        if b.ndim:
            self._data_dtype = b.dtype

    def __repr__(self) -> str:
        return f"Quantile({show(self._kink)}, {show(self._level)})"
