"""The splits z = K x of ADMM. Each keeps s = z + u, where u is its dual variable over its penalty."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ... import _kernels
from ..._algebra.functions.norms import L21Norm
from ..._algebra.functions.quadratic import SquaredNorm
from ..._algebra.operators.differences import Differences
from ..._algebra.operators.elementary import Mask
from ..._model.model import image_dtype
from ..._model.pieces import Piece
from ..._vectors import Array, DType, Shape, combine, flat
from ..common.backward import Backward, backward_of


class Motion(NamedTuple):
    """The squared norms that an update of a split reports."""

    gap: float  # K x − z
    move: float  # z − the previous z
    primal: float  # z
    dual: float  # u


class Block(ABC):
    description: str
    point: Array | None = None  # z, if it is stored

    def __init__(self, piece: Piece) -> None:
        self.piece, self.operator, self.penalty = piece, piece.operator, 1.0

    def _image(self, x: Array) -> Array:
        """K x in an array that may be overwritten."""
        y = x if self.operator is None else self.operator._apply(x)
        return y.copy() if np.may_share_memory(x, y) else y

    def _send(self, y: Array, total: Array) -> None:
        combine(1, total, 1, y if self.operator is None else self.operator._adjoint(y), out=total)

    def start(self, x: Array) -> None:
        self._s = self._image(x)

    @abstractmethod
    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> Motion:
        """Update z and u, change to a new penalty, and add penalty Kᴴ(z − u) to `total`."""

    @abstractmethod
    def dual(self) -> Array:
        """The dual variable, which is a subgradient at z."""


class _Generic(Block):
    def __init__(self, piece: Piece, shape: Shape, dtype: DType) -> None:
        super().__init__(piece)
        self.backward: Backward = backward_of(piece.terms, shape, dtype)
        self.description = str(self.backward)

    def _resolve(self) -> Array:
        z = self.backward.resolve(self._s, 1 / self.penalty)
        return z.copy() if np.may_share_memory(z, self._s) else z

    def start(self, x: Array) -> None:
        super().start(x)
        self._z = self._s.copy()

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> Motion:
        y, previous = self._image(x), self._z
        combine(1, self._s, relaxation, y, -relaxation, previous, out=self._s)
        self.point = self._z = self._resolve()
        update = relaxation, 0.0, self.penalty / penalty, penalty
        sums = _kernels.split_settle(flat(y), flat(self._s), flat(self._z), flat(previous), update)
        self.penalty = penalty
        self._send(y, total)
        return Motion(*sums)

    def dual(self) -> Array:
        return combine(self.penalty, self._s, -self.penalty, self._z)


class _Fused(Block):
    """z follows from s, and is not stored."""

    def __init__(self, piece: Piece) -> None:
        super().__init__(piece)
        self._term = piece.terms[0]

    def _parameters(self, relaxation: float, penalty: float) -> tuple[float, float, float, float]:
        before, self.penalty = self.penalty, penalty
        return relaxation, self._term.weight / before, before / penalty, penalty

    def dual(self) -> Array:
        return self.penalty * (self._s - self._term.whole._prox(self._s, 1 / self.penalty))


class _Smoothness(_Fused):
    description = "fused differences, shrinkage and adjoint"

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> Motion:
        stencils = self.operator._stencils()  # type: ignore[union-attr]
        update = self._parameters(relaxation, penalty)
        return Motion(*_kernels.split_differences(stencils, flat(total), flat(self._s), flat(x), update))


class MaskedFit(_Fused):
    description = "fused update of the masked fit"

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> Motion:
        y, term = self._image(x), self._term
        assert isinstance(term.operator, Mask) and term.offset is not None
        keep, update = term.operator._entries.ravel().view(np.uint8), self._parameters(relaxation, penalty)
        sums = _kernels.split_fit(flat(y), flat(self._s), flat(term.offset), keep, update)
        self._send(y, total)
        return Motion(*sums)


def shrinks_all_components(f: Any, K: Any) -> bool:
    """Whether f groups the components of K, and its channels, at each point."""
    if type(f) is not L21Norm or not isinstance(K, Differences) or K._stencils() is None:
        return False
    varying = {axis for axis in f._group_axes(len(K.out_shape)) if K.out_shape[axis] > 1}
    return varying == {axis for axis in range(K._axes[0] + 1) if K.out_shape[axis] > 1}


def block_of(piece: Piece, shape: Shape, dtype: DType) -> Block:
    """The best update for a piece, whose operator acts on arrays of `shape`."""
    term, K = piece.terms[0], piece.operator
    shape, dtype = shape if K is None else K.out_shape, image_dtype(K, dtype)
    if len(piece.terms) == 1 and dtype.kind == "f":
        if term.operator is None and term.offset is None and shrinks_all_components(term.atom, K):
            return _Smoothness(piece)
        full = term.offset is not None and term.offset.shape == shape
        if full and type(term.atom) is SquaredNorm and type(term.operator) is Mask:
            return MaskedFit(piece)
    return _Generic(piece, shape, dtype)
