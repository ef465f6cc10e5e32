"""A user's prior, which is shown a frame with its axes in the user's order."""

import numpy as np

from .._algebra.calculus.expressions import as_function
from .._algebra.calculus.function import Function
from .._algebra.operators import LinearOperator
from .._algebra.structure.records import OperatorStructure
from .._vectors import Array, Shape
from .settings import Settings


class Picture(LinearOperator):
    """The leading corner of an unknown whose channels come first, with them moved to `axis` or dropped."""

    def __init__(self, shape: Shape, corner: Shape, axis: int | None) -> None:
        self._corner, self._axis = tuple(map(slice, corner)), axis
        super().__init__(shape, self._view(np.broadcast_to(0, shape)).shape)

    def _view(self, x: Array) -> Array:
        return x[self._corner][0] if self._axis is None else np.moveaxis(x[self._corner], 0, self._axis)

    def _apply(self, x: Array) -> Array:
        return self._view(x).copy()

    def _adjoint(self, y: Array) -> Array:
        x = np.zeros(self.in_shape, y.dtype)
        self._view(x)[...] = y
        return x

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(cotight=1.0, real=True)

    def __repr__(self) -> str:
        return f"Picture({self.in_shape} -> {self.out_shape})"


def own_prior(shape: Shape, frame: Shape, settings: Settings) -> Function:
    """The prior on all of the unknown if it takes that shape, and otherwise on the frame alone."""
    prior, axis = as_function(settings.prior), settings.channel_axis
    if axis is not None:
        axis = max(axis - (settings.ndim - len(shape)), 0)
    for corner in (shape, frame):
        picture = Picture(shape, corner, axis)
        if prior._accepts(picture.out_shape):
            return prior @ picture
    raise ValueError(f"the prior {prior!r} does not fit a frame of the image, of shape {picture.out_shape}")
