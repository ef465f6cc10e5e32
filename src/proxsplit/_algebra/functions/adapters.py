"""Functions from Python callables."""

from collections.abc import Callable
from typing import Any

from ..._checks import call_user, check_callable, non_negative, user_value
from ..._vectors import Array
from ..calculus.function import ProxableFunction, SmoothFunction
from ..structure.immutable import derived, show


class _Proxable(ProxableFunction):
    def __init__(self, value: Callable[[Array], Any], prox: Callable[[Array, float], Any]) -> None:
        self._functions = value, prox

    def _value(self, x: Array) -> float:
        return user_value(self, self._functions[0], x)

    def _prox(self, x: Array, step: float) -> Array:
        return call_user(self, self._functions[1], x, step)

    def __repr__(self) -> str:
        return f"proxable({', '.join(map(show, self._functions))})"


class _Smooth(SmoothFunction):
    def __init__(
        self, value: Callable[[Array], Any], gradient: Callable[[Array], Any], bound: float | None
    ) -> None:
        self._functions, self._bound = (value, gradient), bound

    @derived
    def lipschitz(self) -> float | None:
        return self._bound

    def _value(self, x: Array) -> float:
        return user_value(self, self._functions[0], x)

    def _gradient(self, x: Array) -> Array:
        return call_user(self, self._functions[1], x, finite=False)  # a search may leave the domain

    def __repr__(self) -> str:
        return f"smooth({', '.join(map(show, self._functions))})"


def proxable(value: Callable[[Array], Any], prox: Callable[[Array, float], Any]) -> ProxableFunction:
    """A `ProxableFunction` from ``value(x)`` and ``prox(x, step)``.

    `proxsplit.testing.check_prox` tells whether the two belong together.

    Examples
    --------
    >>> f = ps.proxable(lambda x: np.sum(x**2), lambda x, step: x / (1 + 2 * step))
    >>> f.shift([1, 1]).prox([4, 7], 1.0)
    array([2., 3.])
    """
    check_callable(value, "value")
    check_callable(prox, "prox")
    return _Proxable(value, prox)


def smooth(
    value: Callable[[Array], Any], gradient: Callable[[Array], Any], lipschitz: float | None = None
) -> SmoothFunction:
    """A `SmoothFunction` from ``value(x)`` and ``gradient(x)``.

    Without a Lipschitz constant of the gradient, `solve` finds its steps by a line search, and the
    value may be inf or NaN outside the function's domain.

    Examples
    --------
    >>> f = ps.smooth(lambda x: np.sum(x - np.log(x)), lambda x: 1 - 1 / x)
    >>> ps.solve(f, x0=[3.0]).x.round(6)
    array([1.])
    """
    check_callable(value, "value")
    check_callable(gradient, "gradient")
    return _Smooth(value, gradient, None if lipschitz is None else non_negative(lipschitz, "lipschitz"))
