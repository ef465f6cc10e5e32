"""A boundary condition as a constraint on a periodic grid, and ADMM's split for it.

Only a band along the borders is constrained. Elsewhere the split would have no dual variable, so it keeps
nothing there and acts as the proximal term ρ/2 ‖x − the last x‖² (Fang, He, Liu and Yuan, 2015).
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from .. import _kernels
from .._algebra.operators.correlation import Margins, sources
from .._algebra.sets.base import Projector
from .._caching import cached
from .._maps.admm.splits import SPLIT, Split, SplitNorms
from .._maps.common.fusion import Kernel
from .._model.pieces import Piece
from .._vectors import Array, DType, Shape, combine, distance, squared_norm
from .stock import is_stock


class Extension(Projector):
    """The arrays whose margins around the leading corner follow a boundary condition. Beyond, all is free."""

    def __init__(self, frame: Shape, grid: Shape, margins: Margins, boundary: str) -> None:
        self._frame, self._grid, self._margins, self._boundary = frame, grid, margins, boundary

    @cached
    def _band(self) -> tuple[Array, Array, Array]:
        """The places that are tied, the group of each, and 1 / the size of each group, or 0 if it is zero."""
        shown, tied = [], []
        for n, length, (before, after) in zip(self._frame, self._grid, self._margins, strict=True):
            shown.append(source := np.arange(length))
            source[np.arange(-before, n + after)] = sources(n, before, after, self._boundary)
            tied.append(np.isin(source, source[source != np.arange(length)]))
        places = np.flatnonzero(reduce(np.logical_or.outer, tied))
        samples = np.array([s[i] for s, i in zip(shown, np.unravel_index(places, self._grid), strict=True)])
        labels = np.where((samples < 0).any(axis=0), -1, np.ravel_multi_index(samples, self._grid, "wrap"))
        labels, groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        return places, groups, (labels >= 0) / sizes

    def _project_band(self, values: Array) -> Array:
        _, groups, shares = self._band()
        return (np.bincount(groups, values) * shares).astype(values.dtype).take(groups)

    def _project(self, x: Array) -> Array:
        z, places = x.copy(), self._band()[0]
        z.put(places, self._project_band(x.take(places)))
        return z

    def __repr__(self) -> str:
        return f"the boundary {self._boundary!r}"


class BoundarySplit(Split):
    def __init__(self, piece: Piece, extension: Extension) -> None:
        super().__init__(piece)
        self.description, self._extension = f"{extension!r}, as a constraint on the margin", extension
        self._places = self._z = self._x = self._last = self._s  # until `start`

    def start(self, x: Array) -> None:
        self._places = self._extension._band()[0]
        self._x, self._last = x, x.take(self._places)
        self._s, self._z = self._last.copy(), self._last.copy()

    def update(self, x: Array, relaxation: float, penalty: float, total: Array) -> SplitNorms:
        band, previous = x.take(self._places), self._z
        combine(1, self._s, relaxation, band, -relaxation, previous, out=self._s)
        self._z, sent = self._extension._project_band(self._s), band.copy()
        update = relaxation, 0.0, self.penalty / penalty, penalty
        mismatch, move, z, u = _kernels.split_settle(sent, self._s, self._z, previous, update)
        move += max(distance(x, self._x) ** 2 - distance(band, self._last) ** 2, 0.0)
        z += max(squared_norm(x) - squared_norm(band), 0.0)
        self.penalty, self._x, self._last = penalty, x, band
        sent += total.take(self._places)
        combine(1, total, penalty, x, out=total).put(self._places, sent)
        return SplitNorms(mismatch, move, z, u)

    def dual(self) -> Array:
        y = np.zeros_like(self._x)
        y.put(self._places, self.penalty * (self._s - self._z))
        return y


def recognise(piece: Piece, shape: Shape, dtype: DType) -> Callable[[], BoundarySplit] | None:
    atom = piece.terms[0].atom
    return partial(BoundarySplit, piece, atom) if is_stock(atom, Extension) else None


KERNEL = Kernel(SPLIT, recognise, arrays=0)
