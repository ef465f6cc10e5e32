"""Parameters with a proven range, which may be sequences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from itertools import count, repeat
from typing import Any, TypeAlias

import numpy as np

from .._checks import own_array, within
from .._printing import show
from .._vectors import Array

Schedule: TypeAlias = float | Callable[[int], float]


def number(default: float | None, low: float = 0, high: float = math.inf, ends: str = "()") -> Any:
    """A field for a number in an interval. If the default is None, None is allowed."""
    return field(default=default, metadata={"range": (low, high, ends)})


def sequence(default: Any, low: float = 0, high: float = math.inf, ends: str = "()") -> Any:
    """A field for such a number, or a function of n that gives one."""
    return field(default=default, metadata={"range": (low, high, ends), "sequence": True})


def point() -> Any:
    """A field for an optional array in the space of the unknown."""
    return field(default=None, compare=False, metadata={"point": True})


def harmonic(n: int) -> float:
    return 1 / (n + 1)


def inverse_square(n: int) -> float:
    return 1 / n**2


@dataclass(frozen=True, kw_only=True, repr=False)
class Parameters:
    """A frozen record whose fields are checked against their ranges."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__repr__" not in vars(cls):  # `dataclass` then leaves it alone
            cls.__repr__ = Parameters.__repr__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        for item in fields(self):
            value, name = getattr(self, item.name), f"{type(self).__name__}'s {item.name}"
            if value is None and item.default is None:
                continue
            if "point" in item.metadata:
                object.__setattr__(self, item.name, own_array(value, name))
            elif "range" in item.metadata and not (callable(value) and "sequence" in item.metadata):
                object.__setattr__(self, item.name, within(value, name, *item.metadata["range"]))

    def _each(self, name: str) -> Iterator[float]:
        """The terms of a sequence, each checked as it comes."""
        value, limits = getattr(self, name), self.__dataclass_fields__[name].metadata["range"]
        if not callable(value):
            return repeat(value)
        return (within(value(n), f"term {n} of {name}", *limits) for n in count(1))

    def _point(self, name: str, x: Array) -> Array:
        """An array field in the shape and dtype of `x`, which is also its default."""
        value = getattr(self, name)
        if value is None:
            return x
        if value.shape not in ((), x.shape) or (value.dtype.kind == "c" and x.dtype.kind != "c"):
            raise ValueError(f"{name} is {show(value)}, which does not fit the unknown, {show(x)}")
        return np.full_like(x, value)

    def __repr__(self) -> str:
        values = ((item, getattr(self, item.name)) for item in fields(self))
        changed = [(item.name, v) for item, v in values if isinstance(v, np.ndarray) or v != item.default]
        shown = (f"{name}={v if isinstance(v, bool) else show(v)}" for name, v in changed)
        return f"{type(self).__name__}({', '.join(shown)})"
