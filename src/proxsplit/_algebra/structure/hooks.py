"""What becomes of the hooks that a user's subclass writes, and of what its parents knew."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from ..._checks import call_user, user_value
from ..._printing import AdjointOf
from ..._vectors import Array
from .immutable import Immutable

# The formulas that define an object, and how the result of each is checked.
_HOOKS: dict[str, Callable[..., Any]] = {
    "_apply": lambda A, hook, x: call_user(A, hook, x, shape=A.out_shape, promotes=True),
    "_adjoint": lambda A, hook, y: call_user(AdjointOf(A), hook, y, shape=A.in_shape, promotes=True),
    "_resolve": call_user,
    "_prox": call_user,
    "_project": call_user,
    "_value": user_value,
    "_gradient": lambda f, hook, x: call_user(f, hook, x, finite=False),  # a search may leave the domain
}
# Formulas that follow from those, and that a subclass may write too.
_OPTIONAL_HOOKS: dict[str, Callable[..., Any]] = {
    "_apply_normal": lambda A, hook, x: call_user(A, hook, x, promotes=True),
    "_conjugate_value": user_value,
}


class Extensible(Immutable):
    """An object that is defined by its hooks, which a user's subclass may override.

    Such hooks get a copy of their argument, and a wrong shape or a NaN in their result is reported by name.

    A base class lists in `_shortcuts` the members that it can work out from the hooks alone, and that a
    subclass may know better: the declared structure, a norm, a compiled prox. What a class knows holds
    only for its own hooks, so a subclass that overrides one gets the base's members back. A hook must
    therefore never call a shortcut, or another hook, through `self`.
    """

    _shortcuts: ClassVar[tuple[str, ...]] = ()
    _redefined: ClassVar[bool] = False  # whether any hook is a user's

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls._shipped:
            return
        for name in {name for base in cls.__mro__ for name in vars(base).get("_shortcuts", ())}:
            owners = [base for base in cls.__mro__ if name in vars(base)]
            owner = next(base for base in owners if _speaks_for(base, cls))
            if owner is not owners[0]:
                setattr(cls, name, vars(owner)[name])
        for name, guard in (_HOOKS | _OPTIONAL_HOOKS).items():
            hook = inspect.getattr_static(cls, name, None)
            if hook is None or getattr(hook, "__module__", "").startswith("proxsplit."):
                continue
            cls._redefined |= name in _HOOKS
            if not hasattr(hook, "_guards"):
                setattr(cls, name, _guarded(hook, guard))


def _speaks_for(base: type, cls: type) -> bool:
    """Whether the shortcuts of a base hold for `cls`."""
    if "_shortcuts" in vars(base):
        return True
    ours = base.__module__.startswith("proxsplit.")
    for name in _HOOKS:
        before, after = (inspect.getattr_static(c, name, None) for c in (base, cls))
        # A user's base that leaves a hook to its subclasses speaks of what they will write.
        left_open = not ours and (before is None or getattr(before, "__isabstractmethod__", False))
        if not left_open and getattr(before, "_guards", before) is not getattr(after, "_guards", after):
            return False
    return True


def _guarded(hook: Any, guard: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(hook)
    def method(self: object, x: Array, *arguments: Any) -> Any:
        return guard(self, hook.__get__(self), x, *arguments)

    method.__dict__["_guards"] = hook
    return method
