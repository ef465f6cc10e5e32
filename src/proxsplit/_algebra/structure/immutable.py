"""The common ground of operators, functions and sets: no changes, a private cache, guarded hooks."""

import functools
import importlib
import sys
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np
import scipy.sparse

from ..._checks import call_user, user_value
from ..._vectors import Array

_Value = TypeVar("_Value")
_Method = TypeVar("_Method", bound=Callable[..., Any])

# What a user's subclass may write, and how its result is checked.
_GUARDS: dict[str, Callable[..., Any]] = {
    "_apply": lambda A, hook, x: call_user(A, hook, x, shape=A.out_shape, promotes=True),
    "_adjoint": lambda A, hook, y: call_user(AdjointOf(A), hook, y, shape=A.in_shape, promotes=True),
    "_resolve": call_user,
    "_prox": call_user,
    "_project": call_user,
    "_value": user_value,
    "_gradient": lambda f, hook, x: call_user(f, hook, x, finite=False),  # a search may leave the domain
}


class AdjointOf:
    """Names an operator's adjoint in a message, should there be one."""

    def __init__(self, operator: object) -> None:
        self.operator = operator

    def __str__(self) -> str:
        return f"the adjoint of {self.operator}"


def _guarded(hook: Callable[..., Any], guard: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(hook)
    def method(self: object, x: Array, *arguments: Any) -> Any:
        return guard(self, hook.__get__(self), x, *arguments)

    return method


class Immutable:
    """An object whose attributes are set once.

    A subclass from outside the package may keep its attributes as it likes. Its hooks are wrapped
    instead, so that a wrong shape or a NaN is reported by name wherever in a solve it comes up.
    """

    __array_ufunc__ = None  # NumPy then leaves `array @ self` and `scalar * self` to us
    _shipped: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._shipped = cls.__module__.startswith("proxsplit.")
        if not cls._shipped:
            for name in _GUARDS.keys() & vars(cls).keys():
                setattr(cls, name, _guarded(vars(cls)[name], _GUARDS[name]))

    def __setattr__(self, name: str, value: object) -> None:
        if self._shipped and name in self.__dict__:
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        if self._shipped:
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one to change {name}")
        object.__delattr__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_cached_results"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if self._shipped and isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class ByName:
    """For what a decorator returns: it has taken its function's name, so it is pickled by that name."""

    _function: Callable[..., Any]

    def __reduce_ex__(self, protocol: Any) -> Any:
        module, name = getattr(self._function, "__module__", ""), getattr(self._function, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is not self:
            return super().__reduce_ex__(protocol)
        return _look_up, (module, name)


def _look_up(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def cached(method: _Method) -> _Method:
    """Remember a method's result for each tuple of arguments. Threads at worst compute it twice."""

    @functools.wraps(method)
    def lookup(self: object, *arguments: Hashable) -> Any:
        cache, key = self.__dict__.setdefault("_cached_results", {}), (method, *arguments)
        if key not in cache:
            cache[key] = method(self, *arguments)
        return cache[key]

    return cast(_Method, lookup)


class derived(Generic[_Value]):
    """Like a property, but a subclass may set an attribute of the same name instead."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        return cast(_Value, self) if instance is None else self._compute(instance)


def same(a: Any, b: Any) -> bool:
    """Whether two objects are known to be equal: one and the same, or built alike from equal parts."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, Immutable):
        return a._shipped and same(sorted(a.__getstate__().items()), sorted(b.__getstate__().items()))
    if isinstance(a, tuple | list):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    return isinstance(a, int | float | complex | str) and a == b


def show(value: Any) -> str:
    """A number, an array or a function, briefly, for a repr."""
    if isinstance(value, np.ndarray) or scipy.sparse.issparse(value):
        if value.ndim:
            kind = "" if isinstance(value, np.ndarray) else "sparse "
            return f"<{kind}{'x'.join(map(str, value.shape))} {value.dtype}>"
        value = value.item()
    if isinstance(value, complex):
        return f"({value:g})"
    return f"{value:g}" if isinstance(value, int | float) else getattr(value, "__name__", repr(value))


def bracket(value: Any, binding: int) -> str:
    """The repr of an operand, in brackets if it binds more loosely: sums are 0, products 1, the rest 2."""
    return f"({value!r})" if getattr(value, "_binding", 2) < binding else repr(value)
