"""The one test of a class that kernels make."""

from typing import TypeGuard, TypeVar

from .._algebra.structure.hooks import Extensible

_Class = TypeVar("_Class", bound=Extensible)


def is_stock(value: object, cls: type[_Class]) -> TypeGuard[_Class]:
    """Whether `value` is a `cls` with the formulas of that class, none of them overridden by a user."""
    return isinstance(value, cls) and not value._redefined
