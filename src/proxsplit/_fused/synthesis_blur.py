"""Least squares with a blur R of a synthesis B, whose gradient is Bᵀ(RᵀR Bc − Rᵀb) with RᵀR in one go."""

from collections.abc import Callable
from dataclasses import replace

from .._algebra.calculus.terms import Term
from .._algebra.operators import LinearOperator
from .._algebra.operators.expressions import factors_of, product_of
from .._maps.common.forward import GRADIENT, Forward
from .._maps.common.fusion import Kernel
from .._vectors import Array, DType
from . import blur, separable_blur


class SynthesisBlur(Forward):
    def __init__(self, term: Term, image_fit: Forward, synthesis: LinearOperator) -> None:
        super().__init__([term])
        self._image_fit, self._synthesis = image_fit, synthesis

    def __str__(self) -> str:
        return f"{self._image_fit}, between {self._synthesis!r} and its adjoint"

    def _evaluate(self, x: Array) -> Array:
        return self._synthesis._adjoint(self._image_fit._evaluate(self._synthesis._apply(x)))


def recognise(term: Term, dtype: DType) -> Callable[[], SynthesisBlur] | None:
    if term.operator is None:
        return None
    R, *rest = factors_of(term.operator)
    if (B := product_of(rest)) is None or not B._facts.real:
        return None
    inner = replace(term, operator=R)
    build = separable_blur.recognise(inner, dtype) or blur.recognise(inner, dtype)
    return build and (lambda: SynthesisBlur(term, build(), B))


KERNEL = Kernel(GRADIENT, recognise, arrays=5)
