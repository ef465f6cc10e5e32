"""Which objects are known to be equal."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from .immutable import Immutable

_Item = TypeVar("_Item")
_FEW = 8  # up to this many items, comparing all pairs is quicker than taking fingerprints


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
    return isinstance(a, int | float | complex | str | slice) and a == b


def fingerprint(value: Any) -> Hashable:
    """A key that is equal wherever `same` holds, and seldom elsewhere. It reads few of an array's entries."""
    if isinstance(value, Immutable) and value._shipped:
        return type(value).__name__, frozenset((k, fingerprint(v)) for k, v in value.__getstate__().items())
    if isinstance(value, tuple | list):
        return tuple(map(fingerprint, value))
    if isinstance(value, slice):
        return value.start, value.stop, value.step
    if isinstance(value, np.ndarray):
        return value.shape, *value.flat[:: 1 + value.size // 8].tolist()
    return value if isinstance(value, int | float | complex | str) else id(value)


def grouped(items: Sequence[_Item], key: Callable[[_Item], Any]) -> list[list[_Item]]:
    """The items in groups whose keys are the `same`, in their order and in linear time."""
    groups: list[list[_Item]] = []
    buckets: dict[Hashable, list[list[_Item]]] = defaultdict(list)
    for item in items:
        bucket = buckets[fingerprint(key(item)) if len(items) > _FEW else None]
        group = next((group for group in bucket if same(key(group[0]), key(item))), None)
        if group is None:
            groups.append(group := [])
            bucket.append(group)
        group.append(item)
    return groups
