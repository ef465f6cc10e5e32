"""Objects that never change, and so may be shared, cached and pickled."""

import importlib
import sys
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np


class Immutable:
    """An object whose attributes are set once. A user's subclass may keep its own as it likes."""

    __array_ufunc__ = None  # NumPy then leaves `array @ self` and `scalar * self` to us
    _shipped: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._shipped = cls.__module__.startswith("proxsplit.")

    def __setattr__(self, name: str, value: object) -> None:
        if self._shipped and name in self.__dict__:
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        if self._shipped:
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one to change {name}")
        object.__delattr__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in self.__dict__.items() if name not in ("_cached_results", "_facts")
        }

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
