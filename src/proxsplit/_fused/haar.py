"""The prox of the l1 norm of Haar coefficients."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _kernels
from .._algebra.calculus.terms import Term
from .._algebra.functions.norms import L1Norm
from .._algebra.operators.wavelet import Wavelet
from .._maps.common.backward import PROX, Backward
from .._maps.common.fusion import Kernel
from .._vectors import Array, DType
from .stock import is_stock


class HaarShrink(Backward):
    """Wᵀ soft(W x) for the Haar transform of images, without the coefficients ever leaving the cache."""

    def __init__(self, term: Term, W: Wavelet, detail: float, coarse: float, dtype: DType) -> None:
        super().__init__(term.whole, W.in_shape, dtype)
        self._levels, self._detail, self._coarse = W._levels, term.weight * detail, term.weight * coarse
        self.arrays = _kernels.Recycler(W.in_shape, dtype)

    def __str__(self) -> str:
        return "fused Haar transform, soft threshold and inverse transform"

    def thresholds(self, step: float) -> tuple[int, float, float]:
        return self._levels, step * self._detail, step * self._coarse

    def resolve(self, x: Array, step: float) -> Array:
        out, width = self.arrays.take(), self.shape[-1]
        _kernels.haar_shrink(out.reshape(-1, width), x.reshape(-1, width), self.thresholds(step))
        return out

    def project(self, x: Array) -> Array:
        return x


def recognise(term: Term, dtype: DType) -> Callable[[], HaarShrink] | None:
    W, f = term.operator, term.atom
    if not (is_stock(f, L1Norm) and is_stock(W, Wavelet) and term.offset is None and dtype.kind == "f"):
        return None
    ndim = len(W.in_shape)
    planar = W._axes == (ndim - 2, ndim - 1) and W.in_shape == W.out_shape
    if not (planar and W._is_haar() and W._levels <= _kernels.MAX_HAAR_LEVELS):
        return None
    weights = np.broadcast_to(1.0 if f._weights is None else f._weights, W.out_shape)
    coarse, detail = weights.flat[0], weights.flat[-1]
    if any(weights.strides):  # one weight for the approximation, and one for all details
        expected = weights == detail
        expected[W._coarse(W._levels)] = weights[W._coarse(W._levels)] == coarse
        if not expected.all():
            return None
    return partial(HaarShrink, term, W, float(detail), float(coarse), dtype)


KERNEL = Kernel(PROX, recognise, arrays=2)
