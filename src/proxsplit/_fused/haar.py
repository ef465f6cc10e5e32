"""The prox of the l1 norm of Haar coefficients."""

from collections.abc import Callable
from functools import partial

from .. import _kernels
from .._algebra.calculus.terms import Term
from .._algebra.operators.wavelet import Wavelet
from .._maps.common.backward import PROX
from .._maps.common.fusion import Kernel
from .._vectors import Array, DType
from .wavelet_shrink import WaveletShrink, shrinkage


class HaarShrink(WaveletShrink):
    """Wᵀ soft(W x) for the Haar transform of images, without the coefficients ever leaving the cache."""

    def __init__(self, term: Term, W: Wavelet, detail: float, coarse: float, dtype: DType) -> None:
        super().__init__(term, W, detail, coarse, dtype)
        self.arrays = _kernels.Recycler(W.in_shape, dtype)

    def __str__(self) -> str:
        return "fused Haar transform, soft threshold and inverse transform"

    def resolve(self, x: Array, step: float) -> Array:
        out, width = self.arrays.take(), self.shape[-1]
        _kernels.haar_shrink(out.reshape(-1, width), x.reshape(-1, width), self.thresholds(step))
        return out


def recognise(term: Term, dtype: DType) -> Callable[[], HaarShrink] | None:
    if (found := shrinkage(term, dtype)) is None:
        return None
    W, ndim = found[0], len(term.shape)
    fits = W._axes == (ndim - 2, ndim - 1) and W._is_haar() and W._levels <= _kernels.MAX_HAAR_LEVELS
    return partial(HaarShrink, term, *found, dtype) if fits else None


KERNEL = Kernel(PROX, recognise, arrays=2)
