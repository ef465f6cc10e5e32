"""The backward half of a splitting: the resolvent of the terms that are not evaluated."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ... import _kernels
from ..._algebra.calculus.nested import NestedProx
from ..._algebra.calculus.resolvent import empty_kernel
from ..._algebra.calculus.sums import total
from ..._algebra.calculus.terms import Term
from ..._vectors import Array, DType, Shape
from .base import require_proxes
from .fusion import Slot

# A warm-started inner iteration need only gain on its start, as the outer steps shrink too. The limit
# bounds the cost of the first few. benchmarks/accuracy.py would show either too loose.
_INNER_GAIN, _INNER_STEPS = 0.01, 200


class Backward:
    """The resolvent of a function, or of None, which is the identity."""

    error = 0.0  # of the last answer, where that comes from an iteration

    def __init__(self, function: Any, shape: Shape, dtype: DType) -> None:
        self.function, self.shape, self.dtype = function, shape, dtype

    def __str__(self) -> str:
        if self.function is None:
            return "no prox"
        return f"{'compiled ' if self._compiled else ''}prox of {self.function!r}"

    def resolve(self, x: Array, step: float) -> Array:
        return x if self.function is None else self.function._prox(x, step)

    def project(self, x: Array) -> Array:
        """On the domain. That of a bare resolvent is unknown, and is taken to be everything."""
        known = self.function is not None and self.function._facts.valued
        return self.function._project_domain(x) if known else x

    @cached_property
    def _compiled(self) -> _kernels.Prox | None:
        if self.dtype.kind == "c":
            return None
        if self.function is None:
            return empty_kernel(self.shape, self.dtype)
        return self.function._compiled_prox(self.shape, self.dtype)

    @cached_property
    def kernel(self) -> _kernels.Prox:
        """What a compiled search calls: compiled code if there is any, and otherwise `resolve`."""
        return self._compiled or empty_kernel(self.shape, self.dtype).python(
            lambda x, step: np.ascontiguousarray(self.resolve(x, step), self.dtype)
        )


class _Nested(Backward):
    def __init__(self, terms: Sequence[Term], function: Any, shape: Shape, dtype: DType) -> None:
        super().__init__(function, shape, dtype)
        self._prox = NestedProx(terms, shape)

    def __str__(self) -> str:
        return f"prox of {self.function!r} by a warm-started inner iteration"

    def resolve(self, x: Array, step: float) -> Array:
        result = self._prox(x, step, _INNER_STEPS, gain=_INNER_GAIN)
        self.error = self._prox.error
        return result

    def project(self, x: Array) -> Array:
        for part in self.function._summands():
            if part._facts.indicator and part._facts.exact_prox:
                x = part._project_domain(x)
        return x


PROX: Slot[[Term, DType], Backward] = Slot()


def backward_of(terms: Sequence[Term], shape: Shape, dtype: DType) -> Backward:
    """The best resolvent of a sum of terms."""
    require_proxes(terms)
    if len(terms) == 1 and (fused := PROX.build(terms[0], dtype)):
        return fused
    function = total([term.whole for term in terms])
    if function is None or function._facts.exact_prox or (len(terms) == 1 and terms[0].operator is None):
        return Backward(function, shape, dtype)
    return _Nested(terms, function, shape, dtype)
