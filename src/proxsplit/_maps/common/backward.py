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
from ..._algebra.functions.norms import L1Norm
from ..._algebra.operators.wavelet import Wavelet
from ..._model.model import Unsuitable
from ..._vectors import Array, DType, Shape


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
        known = self.function is not None and self.function._valued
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
        result = self._prox(x, step, 200, gain=0.01)
        self.error = self._prox.error
        return result

    def project(self, x: Array) -> Array:
        for part in getattr(self.function, "parts", [self.function]):
            if part._is_indicator and part._prox_is_exact:
                x = part._project_domain(x)
        return x


class HaarShrink(Backward):
    """Wᵀ soft(W x) for the Haar transform of images, without the coefficients ever leaving the cache."""

    def __init__(self, term: Term, W: Wavelet, detail: float, coarse: float, dtype: DType) -> None:
        super().__init__(term.whole, W.in_shape, dtype)
        self._levels, self._detail, self._coarse = W._levels, term.weight * detail, term.weight * coarse
        self.arrays = _kernels.Recycler(W.in_shape, dtype)

    @staticmethod
    def recognise(term: Term, dtype: DType) -> "HaarShrink | None":
        W, f = term.operator, term.atom
        if not (type(f) is L1Norm and type(W) is Wavelet and term.offset is None and dtype.kind == "f"):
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
        return HaarShrink(term, W, float(detail), float(coarse), dtype)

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


def backward_of(terms: Sequence[Term], shape: Shape, dtype: DType) -> Backward:
    """The best resolvent of a sum of terms."""
    for term in terms:
        if not term.atom._proxable:
            raise Unsuitable(f"{term!r} has no prox; give it one, or use a method that takes its gradient")
    if len(terms) == 1 and (fused := HaarShrink.recognise(terms[0], dtype)):
        return fused
    function = total([term.whole for term in terms])
    if function is None or function._prox_is_exact or (len(terms) == 1 and terms[0].operator is None):
        return Backward(function, shape, dtype)
    return _Nested(terms, function, shape, dtype)
