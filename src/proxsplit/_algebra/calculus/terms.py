"""The normal form of a function: a sum of terms weight * atom(operator @ x - offset)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._caching import once
from ..._vectors import Array, Shape
from ..operators import LinearOperator
from .expressions import Scaled, Shifted
from .function import Function


@dataclass(frozen=True, eq=False)
class Term:
    atom: Function
    shape: Shape  # of the atom's argument
    weight: float = 1.0
    operator: LinearOperator | None = None  # None is the identity
    offset: Array | None = None  # broadcasts to `shape`
    lineage: tuple[Any, ...] = ()  # the atom, and the expressions around it that the user wrote
    # After rewriting: the terms as they were written, and the factors from this one's multiplier to theirs.
    sources: "tuple[tuple[Term, complex], ...]" = ()

    @once
    def outer(self) -> Any:
        """The function that is applied to ``operator @ x``."""
        f = self.atom if self.offset is None else Shifted(self.atom, self.offset, trusted=True)
        return f if self.weight == 1 else Scaled(self.weight, f)

    @once
    def whole(self) -> Any:
        return self.outer if self.operator is None else self.outer @ self.operator

    def image(self, x: Array) -> Array:
        return x if self.operator is None else self.operator._apply(x)

    def adjoint(self, y: Array) -> Array:
        return y if self.operator is None else self.operator._adjoint(y)

    def after(self, A: LinearOperator) -> "Term":
        """The term at A x."""
        return replace(self, operator=A if self.operator is None else self.operator @ A)

    def shifted(self, b: Array, shape: Shape) -> "Term":
        """The term at x - b, for x of `shape`."""
        if self.operator is not None:
            b = self.operator._apply(np.ascontiguousarray(np.broadcast_to(b, shape)))
        return replace(self, offset=b if self.offset is None else self.offset + b)

    def stems_from(self, f: Any) -> bool:
        """Whether `f`, as the user wrote it, is this term or a sum that holds it."""
        return any(part is known for part in (f, *f._summands()) for known in self.lineage)

    def __repr__(self) -> str:
        return repr(self.whole)
