"""The prox of the l1 norm of orthogonal wavelet coefficients, with the threshold in the transform's pass."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._algebra.calculus.terms import Term
from .._algebra.functions.norms import L1Norm
from .._algebra.operators.wavelet import Wavelet
from .._maps.common.backward import PROX, Backward
from .._maps.common.fusion import Kernel
from .._numerics.filter_banks import analyse, on_last_axes, synthesise
from .._vectors import Array, DType
from .stock import is_stock


class WaveletShrink(Backward):
    """Wᵀ soft(W x)."""

    def __init__(self, term: Term, W: Wavelet, detail: float, coarse: float, dtype: DType) -> None:
        super().__init__(term.whole, W.in_shape, dtype)
        self._levels, self._detail, self._coarse = W._levels, term.weight * detail, term.weight * coarse
        self._taps, self._axes = W._filters.astype(dtype), W._axes

    def __str__(self) -> str:
        return "compiled wavelet transform with the soft threshold in its pass, and inverse transform"

    def thresholds(self, step: float) -> tuple[int, float, float]:
        return self._levels, step * self._detail, step * self._coarse

    def resolve(self, x: Array, step: float) -> Array:
        def shrink(x: Array) -> Array:
            return synthesise(analyse(x, self._taps, *self.thresholds(step)), self._taps, self._levels)

        return on_last_axes(shrink, x, self._axes)

    def project(self, x: Array) -> Array:
        return x


def shrinkage(term: Term, dtype: DType) -> tuple[Wavelet, float, float] | None:
    """W, the weight of its details and that of its approximation, if the term is such an l1 norm."""
    W, f = term.operator, term.atom
    if not (is_stock(f, L1Norm) and is_stock(W, Wavelet) and term.offset is None and dtype.kind == "f"):
        return None
    if not W._facts.cotight:
        return None
    weights = np.broadcast_to(1.0 if f._weights is None else f._weights, W.out_shape)
    coarse, detail = weights.flat[0], weights.flat[-1]
    if any(weights.strides):
        expected = weights == detail
        expected[W._coarse(W._levels)] = weights[W._coarse(W._levels)] == coarse
        if not expected.all():
            return None
    return W, float(detail), float(coarse)


def recognise(term: Term, dtype: DType) -> Callable[[], WaveletShrink] | None:
    found = shrinkage(term, dtype)
    return found and partial(WaveletShrink, term, *found, dtype)


KERNEL = Kernel(PROX, recognise, arrays=3)
