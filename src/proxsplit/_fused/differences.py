"""ADMM's split for the lengths of differences: the differences, shrinkage and adjoint in one pass."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .. import _kernels
from .._algebra.functions.norms import L21Norm
from .._algebra.operators.differences import Differences
from .._maps.admm.splits import SPLIT, ImplicitSplit, SplitNorms
from .._maps.common.fusion import Kernel
from .._model.pieces import Piece
from .._vectors import Array, DType, Shape, flat
from .stock import is_stock


class DifferenceSplit(ImplicitSplit):
    description = "fused differences, shrinkage and adjoint"

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> SplitNorms:
        stencils = self.operator._stencils()  # type: ignore[union-attr]
        update = self._parameters(relaxation, penalty)
        return SplitNorms(*_kernels.split_differences(stencils, flat(total), flat(self._s), flat(x), update))


def shrinks_all_components(f: Any, K: Any) -> bool:
    """Whether f groups the components of K, and its channels, at each point."""
    if not (is_stock(f, L21Norm) and is_stock(K, Differences) and K._stencils() is not None):
        return False
    varying = {axis for axis in f._group_axes(len(K.out_shape)) if K.out_shape[axis] > 1}
    return varying == {axis for axis in range(K._axes[0] + 1) if K.out_shape[axis] > 1}


def recognise(piece: Piece, shape: Shape, dtype: DType) -> Callable[[], DifferenceSplit] | None:
    term, *others = piece.terms
    plain = not others and term.operator is None and term.offset is None and dtype.kind == "f"
    return (
        partial(DifferenceSplit, piece)
        if plain and shrinks_all_components(term.atom, piece.operator)
        else None
    )


KERNEL = Kernel(SPLIT, recognise, arrays=1)
