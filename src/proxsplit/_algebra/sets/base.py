"""The base class of sets."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from ..._checks import call_user, check_callable, like, non_negative
from ..._printing import show
from ..._vectors import Array, distance, norm
from ..calculus.expressions import Shifted, membership_tolerance
from ..calculus.function import ProxableFunction
from ..structure.immutable import ByName


class EmptySet(ValueError):
    """Some constraints have no point in common."""


class Projector(ProxableFunction):
    """A closed convex set, known through its projection.

    As a function it is the set's indicator, 0 inside and inf outside, so adding it to an objective
    constrains the solution, and adding ``C @ A`` constrains A x. A subclass writes ``_project(x)``,
    and may declare more as a `ProxableFunction` does; `projector` makes one from a function.

    Examples
    --------
    >>> class Constants(ps.Projector):
    ...     def _project(self, x):
    ...         return np.full_like(x, x.mean())
    >>> Constants().contains([2, 2]), Constants()([1, 2])
    (True, inf)
    """

    _is_a_set = True
    _shortcuts: ClassVar[tuple[str, ...]] = ("_contains",)

    @abstractmethod
    def _project(self, x: Array) -> Array: ...

    def project(self, x: Any, *, out: Array | None = None) -> Array:
        """The point of the set nearest to `x`, written to `out` if that is given; `out` may be `x`."""
        return self._deliver(self._argument(x), 1.0, out)

    def contains(self, x: Any, *, tol: float | None = None) -> bool:
        """Whether `x` is in the set, to a relative `tol`: by default 1e-9, or 2e-5 in single precision."""
        x = self._argument(x)
        return self._contains(x, membership_tolerance(x) if tol is None else non_negative(tol, "tol"))

    def _contains(self, x: Array, tol: float) -> bool:
        nearest = self._project(x)
        return distance(x, nearest) <= tol * max(norm(x), norm(nearest))

    def _value(self, x: Array) -> float:
        return 0.0 if self._contains(x, membership_tolerance(x)) else math.inf

    def _prox(self, x: Array, step: Any) -> Array:
        return self._project(x)

    def _project_domain(self, x: Array) -> Array:
        return self._project(x)

    def shift(self, b: Any) -> "_ShiftedSet":
        """The set moved by `b`."""
        return _ShiftedSet(self, b)


class _ShiftedSet(Shifted, Projector):  # type: ignore[misc]
    def _project(self, x: Array) -> Array:
        return self._prox(x, 1.0)

    def _contains(self, x: Array, tol: float) -> bool:
        return distance(x, self._project(x)) <= tol * max(norm(x), norm(like(self.offset, x)))


class _FromFunction(ByName, Projector):
    def __init__(self, function: Callable[[Array], Any]) -> None:
        check_callable(function, "a projector")
        self._function = function

    def _project(self, x: Array) -> Array:
        return call_user(self, self._function, x)

    def __repr__(self) -> str:
        return f"projector({show(self._function)})"


def projector(function: Callable[[Array], Any]) -> Projector:
    """A `Projector` from ``function(x)``, which returns the nearest point of the set; also a decorator.

    Examples
    --------
    >>> @ps.projector
    ... def symmetric(X):
    ...     return (X + X.T) / 2
    >>> symmetric.contains([[1, 2], [2, 5]])
    True
    """
    return _FromFunction(function)
