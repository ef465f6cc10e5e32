"""Values that an immutable object computes when they are first needed."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

_Value = TypeVar("_Value")


_Method = TypeVar("_Method", bound=Callable[..., Any])


def cached(method: _Method) -> _Method:
    """Remember a method's result for each tuple of arguments. Threads at worst compute it twice."""

    @functools.wraps(method)
    def lookup(self: object, *arguments: Hashable) -> Any:
        cache, key = self.__dict__.setdefault("_cached_results", {}), (method, *arguments)
        if key not in cache:
            cache[key] = method(self, *arguments)
        return cache[key]

    return cast(_Method, lookup)


class once(Generic[_Value]):
    """`functools.cached_property` without its lock, which a forked child could find held."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        if instance is None:
            return cast(_Value, self)
        return instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))


class derived(Generic[_Value]):
    """Like a property, but a subclass may set an attribute of the same name instead."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        return cast(_Value, self) if instance is None else self._compute(instance)
