"""Objects in reprs and messages."""

from typing import Any

import numpy as np
import scipy.sparse


def show(value: Any) -> str:
    """A number, an array or a function, briefly, for a repr."""
    if isinstance(value, np.ndarray) or scipy.sparse.issparse(value):
        if value.ndim:
            kind = "" if isinstance(value, np.ndarray) else "sparse "
            return f"<{kind}{'x'.join(map(str, value.shape))} {value.dtype}>"
        value = value.item()
    if isinstance(value, dict):
        return f"<{', '.join(map(show, value.values()))}, by term>"
    if isinstance(value, complex):
        return f"({value:g})"
    return f"{value:g}" if isinstance(value, int | float) else getattr(value, "__name__", repr(value))


def bracket(value: Any, binding: int) -> str:
    """The repr of an operand, in brackets if it binds more loosely: sums are 0, products 1, the rest 2."""
    return f"({value!r})" if getattr(value, "_binding", 2) < binding else repr(value)


class AdjointOf:
    """Names an operator's adjoint in a message, should there be one."""

    def __init__(self, operator: object) -> None:
        self.operator = operator

    def __str__(self) -> str:
        return f"the adjoint of {self.operator}"
