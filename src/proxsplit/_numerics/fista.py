"""The recursion of FISTA (Beck and Teboulle, 2009), on any forward-backward map."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar


class Stepped(Protocol):
    """The outcome of one step z = FB(y)."""

    @property
    def point(self) -> Any: ...

    def turns_back(self, before: Any) -> bool:
        """Whether ⟨y − z, z − before⟩ > 0."""


_Stepped = TypeVar("_Stepped", bound=Stepped)


def fista(
    step: Callable[[Any, Any, float], _Stepped], x: Any, rhos: Iterable[float], restart: bool
) -> Iterator[_Stepped]:
    """x⁺ = FB(y), t⁺ = (1 + √(1 + 4ρt²))/2 and y⁺ = x⁺ + (t − 1)/t⁺ · (x⁺ − x), from t = 1.

    ``step(x, previous, inertia)`` is FB at y = x + inertia (x − previous), so that y need not be stored.
    With `restart`, t returns to 1 when a step turns against the inertia (O'Donoghue and Candès, 2015).
    """
    previous, t, inertia = x, 1.0, 0.0
    for rho in rhos:
        taken = step(x, previous, inertia)
        if restart and inertia and taken.turns_back(x):
            t = 1.0
        t_next = (1 + math.sqrt(1 + 4 * rho * t * t)) / 2
        previous, x, inertia, t = x, taken.point, (t - 1) / t_next, min(t_next, 1e100)
        yield taken
