"""Functions from Python callables."""

from collections.abc import Callable
from typing import Any

from ..._caching import derived
from ..._checks import call_user, check_callable, non_negative, user_value
from ..._printing import show
from ..._vectors import Array
from ..calculus.function import ProxableFunction, SmoothFunction
from ..structure.records import FunctionStructure


class _Proxable(ProxableFunction):
    def __init__(
        self, value: Callable[..., Any], prox: Callable[..., Any], conjugate: Any, **facts: Any
    ) -> None:
        self._functions, self._conjugate, self._declared = (value, prox), conjugate, facts

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(conjugate=self._conjugate is not None, **self._declared)

    def _value(self, x: Array) -> float:
        return user_value(self, self._functions[0], x)

    def _prox(self, x: Array, step: float) -> Array:
        return call_user(self, self._functions[1], x, step)

    def _conjugate_value(self, y: Array) -> float:
        if self._conjugate is None:
            return super()._conjugate_value(y)
        return user_value(f"the conjugate of {self!r}", self._conjugate, y)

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


def proxable(
    value: Callable[[Array], Any],
    prox: Callable[[Array, float], Any],
    *,
    separable: bool = False,
    conjugate: Callable[[Array], Any] | None = None,
    convex: bool = True,
) -> ProxableFunction:
    """A `ProxableFunction` from ``value(x)`` and ``prox(x, step)``.

    What is declared of it is trusted, and earns the methods and the duality gap of a shipped function.
    `proxsplit.testing.check_structure` tells whether it is true, and whether the two belong together.

    Parameters
    ----------
    value, prox : callable
        f(x), and the minimiser of step f(u) + ½‖u − x‖².
    separable : bool
        Whether f is a sum over the elements. `step` may then be an array, with a step for each.
    conjugate : callable, optional
        ``conjugate(y)`` is sup ⟨y, x⟩ − f(x), and inf outside its domain.
    convex : bool
        If not, `solve` seeks a stationary point and claims no optimum.

    Examples
    --------
    >>> f = ps.proxable(lambda x: np.sum(x**2), lambda x, step: x / (1 + 2 * step))
    >>> f.shift([1, 1]).prox([4, 7], 1.0)
    array([2., 3.])
    """
    check_callable(value, "value")
    check_callable(prox, "prox")
    if conjugate is not None:
        check_callable(conjugate, "conjugate")
    return _Proxable(value, prox, conjugate, separable=bool(separable), convex=bool(convex))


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
