"""ADMM's split for the l1 norm of undecimated wavelet coefficients, updated as each row of them is made."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._algebra.functions.norms import L1Norm
from .._algebra.operators.undecimated import UndecimatedWavelet
from .._maps.admm.splits import SPLIT, ImplicitSplit, SplitNorms
from .._maps.common.fusion import Kernel
from .._model.pieces import Piece
from .._numerics.filter_banks import analyse_level, details_of, synthesise_level
from .._vectors import Array, DType, Shape
from .stock import is_stock


class UndecimatedSplit(ImplicitSplit):
    description = "fused undecimated transform, soft threshold and adjoint"

    def __init__(self, piece: Piece, W: UndecimatedWavelet, weights: Array, dtype: DType) -> None:
        super().__init__(piece)
        self._levels, self._taps, self._weights = W._levels, W._taps(dtype), weights
        self._shape = -1, *W.in_shape[W._axes[0] :]
        self._sent = self._approximations = self._s  # until `start`

    def start(self, x: Array) -> None:
        super().start(x)
        self._sent = np.empty((len(self._s), *x.reshape(self._shape).shape), x.dtype)
        self._approximations = np.empty((min(self._levels - 1, 2), *self._sent.shape[1:]), x.dtype)

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> SplitNorms:
        update, last, sums = self._parameters(relaxation, penalty), self._levels - 1, np.zeros(4)
        s, thresholds = self._s.reshape(self._sent.shape), update[1] * self._weights
        x, steps = x.reshape(self._shape), []
        for level in range(self._levels):
            details = details_of(level, self._levels, x.ndim - 1)
            bands = [
                self._sent[0] if level == last else self._approximations[level % 2],
                *self._sent[details],
            ]
            states, limits = (
                [s[0] if level == last else None, *s[details]],
                [thresholds[0], *thresholds[details]],
            )
            sums += analyse_level(
                x, bands, self._taps, states, dilation=2**level, thresholds=limits, update=update
            )
            steps.append((x if level else total.reshape(self._shape), bands, self._taps, 2**level))
            x = bands[0]
        for level in range(last, -1, -1):
            synthesise_level(*steps[level], adds=level == 0)
        return SplitNorms(*sums.tolist())


def recognise(piece: Piece, shape: Shape, dtype: DType) -> Callable[[], UndecimatedSplit] | None:
    """The transformed axes are the last, and each band has one weight."""
    (term, *others), W = piece.terms, piece.operator
    plain = not others and term.operator is None and term.offset is None and dtype.kind == "f"
    if not (plain and is_stock(term.atom, L1Norm) and is_stock(W, UndecimatedWavelet)):
        return None
    weights = np.broadcast_to(1.0 if term.atom._weights is None else term.atom._weights, shape)
    within_bands = tuple(range(1, len(shape)))
    if W._axes[0] + len(W._axes) < len(W.in_shape) or (
        any(weights.strides[1:]) and np.ptp(weights, within_bands).any()
    ):
        return None
    return partial(UndecimatedSplit, piece, W, np.array([band.flat[0] for band in weights], float), dtype)


KERNEL = Kernel(SPLIT, recognise, arrays=2)
