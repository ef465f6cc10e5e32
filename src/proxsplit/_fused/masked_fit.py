"""ADMM's split for least squares on the observed elements of K x, updated in one pass."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _kernels
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.elementary import Mask
from .._maps.admm.splits import SPLIT, ImplicitSplit, SplitNorms
from .._maps.common.fusion import Kernel
from .._model.pieces import Piece
from .._vectors import Array, DType, Shape, flat
from .stock import is_stock


class MaskedFit(ImplicitSplit):
    description = "fused update of the masked fit"

    def __init__(self, piece: Piece, keep: Array, data: Array) -> None:
        super().__init__(piece)
        self._keep, self._data = keep.ravel().view(np.uint8), flat(data)

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> SplitNorms:
        y, update = self._image(x), self._parameters(relaxation, penalty)
        sums = _kernels.split_fit(flat(y), flat(self._s), self._data, self._keep, update)
        self._send(y, total)
        return SplitNorms(*sums)


def observed(piece: Piece, shape: Shape, dtype: DType) -> tuple[Array, Array] | None:
    """Which elements are observed, and the data, if the piece is such a fit."""
    term, *others = piece.terms
    if others or dtype.kind != "f" or term.offset is None or not is_stock(term.atom, SquaredNorm):
        return None
    if not (is_stock(term.operator, Mask) and term.offset.shape == term.operator._entries.shape == shape):
        return None
    return term.operator._entries, term.offset


def recognise(piece: Piece, shape: Shape, dtype: DType) -> Callable[[], MaskedFit] | None:
    found = observed(piece, shape, dtype)
    return found and partial(MaskedFit, piece, *found)


KERNEL = Kernel(SPLIT, recognise, arrays=2)
