"""Squared distances of images from sets: the smooth part of a split problem, and of least squares."""

import operator
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .. import _kernels
from .._functions.quadratic import SquaredNorm
from .._functions.terms import Term
from .._operators import LinearOperator
from .._operators.elementary import Matrix
from .._sets.boxes import Point
from .._vectors import Array, DType, combine, norm, ratio, real_dtype, squared_norm
from .backward import Backward
from .criteria import SMALLEST_SHARE, Criterion, Test
from .forward import Forward

# Of this many extrapolations, two in a row are evaluated afresh, so that rounding cannot build up.
_REFRESH = 32


class Penalty(Forward):
    """Σ weight/2 ‖(I − prox_g) A x‖² over pairs (A, g), with g's value added where it is not a set.

    `outer` holds the resolvents in use, which the CQ family replaces at each step.
    """

    def __init__(
        self, operators: Sequence[LinearOperator], outer: Sequence[Backward], weight: float = 1.0
    ) -> None:
        super().__init__([])
        self.operators, self.outer, self.smoothing = operators, list(outer), 1.0
        self._functions, self.absent = [g.function for g in outer], False
        # Several sets count alike, whatever the units of their operators.
        self.weights = (
            [weight] if len(operators) == 1 else [ratio(1, A._norm_bound() ** 2) for A in operators]
        )
        self.quadratic = all(type(g) is Point for g in self._functions)
        self.valued = all(g._valued for g in self._functions)
        self._images: list[tuple[Array, list[Array]]] = []

    def __str__(self) -> str:
        return f"gradient of {self.name}"

    @property
    def name(self) -> str:
        pairs = zip(self.operators, self._functions, strict=True)
        return " + ".join(f"½ dist({A!r} @ x, {g!r})²" for A, g in pairs)

    @cached_property
    def lipschitz(self) -> float | None:
        return sum(w * A._norm_bound() ** 2 for w, A in zip(self.weights, self.operators, strict=True))

    @cached_property
    def least_lipschitz(self) -> float:
        return max(w * A._norm_estimates()[0] ** 2 for w, A in zip(self.weights, self.operators, strict=True))

    def replace(self, index: int, resolvent: Backward) -> None:
        self.outer[index], self._known = resolvent, []

    def _remember(self, x: Array, images: list[Array]) -> list[Array]:
        x.flags.writeable = False
        self._images = [(x, images), *self._images[:1]]
        return images

    def _compute_images(self, x: Array) -> list[Array]:
        return [A._apply(x) for A in self.operators]

    def images(self, x: Array) -> list[Array]:
        for point, images in self._images:
            if point is x:
                return images
        return self._remember(x, self._compute_images(x))

    def image_size(self, index: int, image: Array) -> float:
        return norm(image)

    def excesses(self, x: Array) -> list[Array]:
        return [y - g.resolve(y, self.smoothing) for y, g in zip(self.images(x), self.outer, strict=True)]

    def _evaluate(self, x: Array) -> Array:
        parts = zip(self.weights, self.operators, self.excesses(x), strict=True)
        return reduce(operator.add, (A._adjoint(w * r) for w, A, r in parts))

    def normal(self, v: Array) -> Array:
        """Σ weight AᴴA v."""
        pairs = zip(self.weights, self.operators, strict=True)
        return reduce(operator.add, (w * A._apply_normal(v) for w, A in pairs))

    def half_squared_distance(self, x: Array) -> float:
        return sum(w * squared_norm(r) for w, r in zip(self.weights, self.excesses(x), strict=True)) / 2

    def value(self, x: Array) -> float:
        parts = zip(self.weights, self._functions, self.images(x), strict=True)
        rest = sum(w * g._value(g._prox(y, self.smoothing)) for w, g, y in parts if not g._is_indicator)
        return self.half_squared_distance(x) + self.smoothing * rest


def _aligned(M: Array) -> Array:
    """The entries by rows. Where they fit in a cache, it pays to start them on one of its lines."""
    if M.nbytes > 1 << 22:
        return M.ravel()
    space = np.empty(M.size + 64, M.dtype)
    first = -space.ctypes.data % 64 // M.itemsize
    space[first : first + M.size] = M.ravel()
    return space[first : first + M.size]


class Found(NamedTuple):
    """What a compiled search ends with. The step is 0 if none passed."""

    step: float
    distance: float
    point: Array
    change: Array | None
    second: Array | None


class MatrixPenalty(Penalty):
    """One real matrix and one set, in the kernels. For a point b, `images` holds A x − b."""

    def __init__(self, A: Matrix, Q: Backward, dtype: DType, weight: float = 1.0) -> None:
        super().__init__([A], [Q], weight)
        M, self._dtype, self._target = A._cast(real_dtype(dtype)), dtype, None
        if self.quadratic:
            self._target = Q.resolve(np.zeros(A.out_shape, dtype), 1.0)
            self._target_size = norm(self._target)
            self.outer = [Backward(Point(0.0), A.out_shape, dtype)]
        if scipy.sparse.issparse(M):
            layout = M.data, M.indices.astype(np.int64), M.indptr.astype(np.int64)
        else:
            layout = _aligned(M), None, None
        self._trail: list[tuple[Array, tuple[Array, ...]]] = []
        self._extrapolations = 0
        self._rows, self._columns = M.shape
        self._misfit = _kernels.Misfit(M.shape, *layout, self._target, weight)
        self._linear_part = _kernels.Misfit(M.shape, *layout, None, weight)

    @staticmethod
    def takes(A: Any, dtype: DType) -> bool:
        return type(A) is Matrix and dtype.kind == "f" and not A._is_complex() and A._entries.size > 0

    @staticmethod
    def recognise(term: Term, dtype: DType) -> "MatrixPenalty | None":
        A: Any = term.operator
        if type(term.atom) is not SquaredNorm or not MatrixPenalty.takes(A, dtype):
            return None
        b = Point(0.0 if term.offset is None else term.offset)
        return MatrixPenalty(A, Backward(b, A.out_shape, dtype), dtype, term.weight)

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
        on_trail = [id(point) for point, _ in self._trail] == [id(x), id(previous)]
        if on_trail and x.dtype.char == "d" and self._extrapolations % _REFRESH > 1:
            (_, new), (_, old) = self._trail
            image, *gradient = (combine(1 + inertia, a, -inertia, b) for a, b in zip(new, old, strict=True))
            self._remember(y, [image])
            if gradient:
                self.remind(y, *gradient)
        return y

    def search(self, x: Array, gradient: Array, prox: _kernels.Prox, first: float, rule: Criterion) -> Found:
        """A whole line search in one call, without the GIL."""
        n, dtype = self._columns, self._dtype
        z, image = np.empty(n, dtype), np.empty(self._rows, dtype)
        change = None if rule.test is Test.DESCENT and not self.quadratic else np.empty(n, dtype)
        w = np.empty(n, dtype) if rule.test > Test.SECANT else None
        Q = None if self.quadratic else self.outer[0].kernel
        start, limits = self.images(x)[0], (*rule, first * SMALLEST_SHARE)
        step, distance = _kernels.misfit_search(
            z, change, image, w, self._misfit, Q, prox, x, gradient, start, first, limits
        )
        self._remember(z, [image])
        if rule.test is Test.DESCENT:
            self._reached(z, image, *([] if change is None else [combine(1, gradient, 1, change)]))
        return Found(step, distance, z, change, w)
