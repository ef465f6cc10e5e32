"""Least squares with a blur R, whose gradient is RᵀR x − Rᵀb with RᵀR applied in one go."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._algebra.calculus.terms import Term
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.convolution import Convolution
from .._algebra.operators.expressions import factors_of
from .._algebra.operators.indexing import Crop
from .._maps.common.forward import GRADIENT, Forward
from .._maps.common.fusion import Kernel
from .._vectors import Array, DType, combine, norm
from .stock import is_stock


def blur_of(term: Term, dtype: DType) -> Convolution | None:
    """R, if the term is least squares with a real blur, perhaps of a corner of the unknown."""
    if not is_stock(term.atom, SquaredNorm) or term.operator is None or dtype.kind != "f":
        return None
    R, *rest = factors_of(term.operator)
    corner = len(rest) <= 1 and all(is_stock(C, Crop) and not any(w for w, _ in C._widths) for C in rest)
    return R if is_stock(R, Convolution) and corner and not R._is_complex() else None


class Blur(Forward):
    """weight/2 ‖R x − b‖², for a kernel so large that RᵀR is quickest by FFT."""

    def __init__(self, term: Term, dtype: DType) -> None:
        super().__init__([term])
        assert term.operator is not None
        self._operator, self._weight = term.operator, term.weight
        b = np.broadcast_to(0.0 if term.offset is None else term.offset, term.shape)
        self.target = term.operator._adjoint(np.ascontiguousarray(b, dtype)) * term.weight
        self.slope_at_zero = norm(self.target)

    def __str__(self) -> str:
        return "gradient of the blur, in one pair of FFTs"

    def _evaluate(self, x: Array) -> Array:
        normal = self._operator._apply_normal(x)
        return combine(self._weight, normal, -1, self.target, out=normal)


def recognise(term: Term, dtype: DType) -> Callable[[], Blur] | None:
    R = blur_of(term, dtype)
    return partial(Blur, term, dtype) if R is not None and R._normal_filter(dtype) is not None else None


KERNEL = Kernel(GRADIENT, recognise, arrays=3)
