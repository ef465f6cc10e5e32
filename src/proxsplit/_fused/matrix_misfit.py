"""The squared distance of Ax from a set, for an explicit matrix: gradients and searches in the kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard

import numpy as np
import scipy.sparse

from .. import _kernels
from .._algebra.calculus.resolvent import spread
from .._algebra.calculus.terms import Term
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.base import LinearOperator
from .._algebra.operators.elementary import Matrix
from .._algebra.sets.balls import Ball
from .._algebra.sets.boxes import Point
from .._maps.common.backward import Backward
from .._maps.common.criteria import SMALLEST_SHARE, Criterion, Found, Test
from .._maps.common.forward import GRADIENT
from .._maps.common.fusion import Kernel
from .._maps.split.proximity import PROXIMITY, Proximity
from .._vectors import Array, DType, combine, norm, ratio, real_dtype, squared_norm
from .stock import is_stock

# Of this many extrapolations, two in a row are evaluated afresh, so that rounding cannot build up.
_REFRESH = 64


def _aligned(M: Array) -> Array:
    """The entries by rows. Where they fit in a cache, it pays to start them on one of its lines."""
    if M.nbytes > 1 << 22:
        return M.ravel()
    space = np.empty(M.size + 64, M.dtype)
    first = -space.ctypes.data % 64 // M.itemsize
    space[first : first + M.size] = M.ravel()
    return space[first : first + M.size]


class MatrixMisfit(Proximity):
    """One real matrix and one set, in the kernels. For a point b, `images` holds A x − b."""

    def __init__(self, A: Matrix, Q: Backward, dtype: DType, weight: float = 1.0) -> None:
        super().__init__([A], [Q], weight)
        M, self._dtype, self._target = A._cast(real_dtype(dtype)), dtype, None
        self.images_are_excesses = self.quadratic
        if self.quadratic:
            self._target = Q.resolve(np.zeros(A.out_shape, dtype), 1.0)
            self.outer = [Backward(Point(0.0), A.out_shape, dtype)]
        self._target_size = 0.0 if self._target is None else norm(self._target)
        if scipy.sparse.issparse(M):
            layout = M.data, M.indices.astype(np.int64), M.indptr.astype(np.int64)
        else:
            layout = _aligned(M), None, None
        self._trail: list[tuple[Array, tuple[Array, ...]]] = []
        self._extrapolations = 0
        self._rows, self._columns = M.shape
        self._misfit = _kernels.Misfit(M.shape, *layout, self._target, weight)
        self._linear_part = _kernels.Misfit(M.shape, *layout, None, weight)

    def __str__(self) -> str:
        return "fused matrix-vector products and line search, compiled"

    def _compute_images(self, x: Array, gradient: Array | None = None) -> list[Array]:
        image = np.empty(self._rows, self._dtype)
        _kernels.misfit_image(image, gradient, self._misfit, x)
        return [image]

    def image_size(self, index: int, image: Array) -> float:
        return norm(image) if self._target is None else self._target_size

    def excesses(self, x: Array) -> list[Array]:
        return self.images(x) if self.quadratic else super().excesses(x)

    def value(self, x: Array) -> float:
        return self.weights[0] * squared_norm(self.excesses(x)[0]) / 2

    def _evaluate(self, x: Array) -> Array:
        gradient = np.empty(self._columns, self._dtype)
        if self.quadratic:
            self._remember(x, self._compute_images(x, gradient))
        else:
            _kernels.misfit_adjoint(gradient, self._misfit, self.excesses(x)[0])
        return gradient

    def normal(self, v: Array) -> Array:
        """Not by BLAS, whose threads would then spin beside ours."""
        image, result = np.empty(self._rows, self._dtype), np.empty_like(v)
        _kernels.misfit_image(image, result, self._linear_part, v)
        return result

    def _reached(self, z: Array, *linear: Array) -> None:
        """Note, for a point that a search has ended at, some arrays that depend linearly on it."""
        self._trail = [(z, linear), *self._trail[:1]]

    def extrapolate(self, x: Array, previous: Array, inertia: float) -> Array:
        """What is linear in the point is extrapolated with it, which spares a pass over the operator."""
        y = super().extrapolate(x, previous, inertia)
        self._extrapolations += 1
        trail = {id(point): linear for point, linear in self._trail}
        new, old = trail.get(id(x)), trail.get(id(previous))
        if new and old and x.dtype.char == "d" and self._extrapolations % _REFRESH < _REFRESH - 2:
            image, *back = (combine(1 + inertia, a, -inertia, b) for a, b in zip(new, old, strict=True))
            self._remember(y, [image])
            if back:
                self.remember(y, self._gradient_of(y, *back))
        return y

    def _back_projection(self, x: Array, gradient: Array) -> Array | None:
        """Aᵀ(Ax − c), weighted, if the gradient follows from that for some c."""
        return gradient if self.quadratic else None

    def _gradient_of(self, x: Array, back: Array) -> Array:
        return back

    def search(self, x: Array, backward: Backward, first: float, rule: Criterion) -> Found:
        """A whole line search in one call, without the GIL."""
        n, dtype, gradient, prox = self._columns, self._dtype, self.gradient(x), backward.kernel
        z, image = np.empty(n, dtype), np.empty(self._rows, dtype)
        descent = rule.test is Test.DESCENT
        back = self._back_projection(x, gradient) if descent else None
        change = None if descent and back is None else np.empty(n, dtype)
        w = np.empty(n, dtype) if rule.test > Test.SECANT else None
        Q = None if self.quadratic else self.outer[0].kernel
        start, limits = self.images(x)[0], (*rule, first * SMALLEST_SHARE)
        step, distance = _kernels.misfit_search(
            z, change, image, w, self._misfit, Q, prox, x, gradient, start, first, limits
        )
        self._remember(z, [image])
        if descent:
            self._reached(z, image, *([] if change is None else [combine(1, change, 1, back)]))
        return Found(step, distance, z, None if descent and not self.quadratic else change, w)


class _BallMisfit(MatrixMisfit):
    """For a ball around c the gradient is a multiple of Aᵀ(Ax − c), so a step takes one pass, not two."""

    def __init__(self, A: Matrix, Q: Backward, dtype: DType) -> None:
        super().__init__(A, Q, dtype)
        self._radius, self._center = Q.function._radius, spread(Q.function._center, A.out_shape, dtype)
        self._last: tuple[Array, Array] | None = None

    def _offset(self, x: Array) -> Array:
        return combine(1, self.images(x)[0], -1, self._center)

    def _back_projection(self, x: Array, gradient: Array | None = None) -> Array:
        if self._last is None or self._last[0] is not x:
            self._last = x, np.empty_like(x)
            _kernels.misfit_adjoint(self._last[1], self._misfit, self._offset(x))
        return self._last[1]

    def _gradient_of(self, x: Array, back: Array) -> Array:
        self._last, length = (x, back), norm(self._offset(x))
        return combine(ratio(max(length - self._radius, 0.0), length), back)

    def _evaluate(self, x: Array) -> Array:
        return self._gradient_of(x, self._back_projection(x))


def _is_real_matrix(A: Any, dtype: DType) -> TypeGuard[Matrix]:
    if not (is_stock(A, Matrix) and len(A.in_shape) == 1):
        return False
    return dtype.kind == "f" and not A._is_complex() and A._entries.size > 0


def recognise_squares(term: Term, dtype: DType) -> Callable[[], MatrixMisfit] | None:
    if not (is_stock(term.atom, SquaredNorm) and _is_real_matrix(A := term.operator, dtype)):
        return None
    b = 0.0 if term.offset is None else term.offset
    return lambda: MatrixMisfit(A, Backward(Point(b), term.shape, dtype), dtype, term.weight)


def recognise_distance(A: LinearOperator, Q: Backward, dtype: DType) -> Callable[[], MatrixMisfit] | None:
    if not (_is_real_matrix(A, dtype) and Q.function._facts.indicator):
        return None
    one_ball = is_stock(Q.function, Ball) and Q.function._axes is None
    return partial(_BallMisfit if one_ball else MatrixMisfit, A, Q, dtype)


SQUARES_KERNEL = Kernel(GRADIENT, recognise_squares, arrays=4)
DISTANCE_KERNEL = Kernel(PROXIMITY, recognise_distance, arrays=4)
