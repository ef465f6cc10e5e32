"""The dual half of a primal-dual step, for one piece h(Kx)."""

import math
from typing import NamedTuple

from ..._algebra.calculus.sums import total
from ..._algebra.operators.elementary import Identity
from ..._model.model import image_dtype
from ..._model.pieces import Piece
from ..._vectors import Array, DType, Shape, combine, flat, ratio, squared_norm
from ..common.fusion import Slot


class DualNorms(NamedTuple):
    """The squared norms that a dual step reports."""

    mismatch: float  # (y⁺ − y)/σ − K(x⁺ − x)
    image: float  # K x⁺
    y: float


class Dual:
    """The map scales K by some c, and h to match. A dual variable is a flat real vector."""

    def __init__(self, piece: Piece, shape: Shape, dtype: DType) -> None:
        self.function = total([term.whole for term in piece.terms])
        self.operator = piece.operator or Identity(shape)
        self._dtype = image_dtype(self.operator, dtype)
        self.size = math.prod(self.operator.out_shape) * (1 + (self._dtype.kind == "c"))
        self._images: list[tuple[Array, Array]] = []

    def __str__(self) -> str:
        return f"dual prox of {self.function!r}"

    def shaped(self, y: Array) -> Array:
        return y.view(self._dtype).reshape(self.operator.out_shape)

    def resolve(self, y: Array, step: float, c: float) -> Array:
        if c == 1:
            return self.function._conjugate_prox(y, step)
        return ratio(1, c) * self.function._conjugate_prox(c * y, step * c * c)

    def _image(self, x: Array) -> Array:
        """K x. The last two are kept."""
        image = next((image for point, image in self._images if point is x), None)
        if image is None:
            self._images = [(x, image := flat(self.operator._apply(x))), *self._images[:1]]
        return image

    def step(
        self, x: Array, previous: Array, y: Array, step: float, c: float, out: Array, adjoint: Array
    ) -> DualNorms:
        """out = prox_{σh*}(y + σK(2x − previous)), and Kᴴ of it is added to `adjoint`."""
        before, image = self._image(previous), self._image(x)
        out[:] = flat(
            self.resolve(self.shaped(combine(1, y, 2 * step * c, image, -step * c, before)), step, c)
        )
        combine(1, adjoint, c, self.operator._adjoint(self.shaped(out)), out=adjoint)
        mismatch = combine(1 / step, out - y, -c, image - before)
        return DualNorms(squared_norm(mismatch), c * c * squared_norm(image), squared_norm(out))


DUAL: Slot[[Piece, Shape, DType], Dual] = Slot()


def dual_of(piece: Piece, shape: Shape, dtype: DType) -> Dual:
    """The best dual step for a piece, whose operator acts on arrays of `shape`."""
    return DUAL.build(piece, shape, dtype) or Dual(piece, shape, dtype)
