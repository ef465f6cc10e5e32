"""Monotone operators that are evaluated."""

from collections.abc import Callable
from typing import Any

from ..._checks import call_user, check_callable, deliver, finite_result, non_negative
from ..._printing import show
from ..._vectors import Array
from .resolvent import OnArrays, Resolvent


class MonotoneOperator(OnArrays):
    """A single-valued monotone operator A, for the forward half of a splitting.

    Parameters
    ----------
    func : callable
        ``func(x)`` returns A(x), in the shape of x.
    lipschitz : float, optional
        A Lipschitz constant of A. Without one, methods find their steps as they go.

    Examples
    --------
    >>> rotation = ps.MonotoneOperator(lambda x: np.array([-x[1], x[0]]), lipschitz=1)
    >>> rotation([1, 2])
    array([-2.,  1.])
    """

    lipschitz: float | None = None

    def __init__(self, func: Callable[[Array], Any], lipschitz: float | None = None) -> None:
        check_callable(func, "func")
        self._function = func
        self.lipschitz = None if lipschitz is None else non_negative(lipschitz, "lipschitz")

    def _evaluate(self, x: Array) -> Array:
        return call_user(self, self._function, x, finite=False)  # a search may leave the domain

    def __call__(self, x: Any, *, out: Array | None = None) -> Array:
        """A(x), written to `out` if that is given."""
        if isinstance(self, Resolvent) and hasattr(x, "_as_argument_of"):
            return x._as_argument_of(self)
        x = self._argument(x)
        return deliver(finite_result(self._evaluate(x), self), x, out)

    def __repr__(self) -> str:
        return f"MonotoneOperator({show(self._function)})"
