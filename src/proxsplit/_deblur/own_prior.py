"""A user's prior, which is shown a frame with its axes in the user's order."""

from .._algebra.calculus.expressions import as_function
from .._algebra.calculus.function import Function
from .._algebra.operators import LinearOperator
from .._algebra.operators.indexing import Slice, Transpose
from .._vectors import Shape
from .settings import Settings


def _picture(shape: Shape, corner: Shape, axis: int | None) -> LinearOperator:
    """The leading corner of an unknown whose channels come first, with them moved to `axis` or dropped."""
    window = tuple(map(slice, corner))
    if axis is None:
        return Slice(shape, (0, *window[1:]))
    return Transpose(corner, (*range(1, axis + 1), 0, *range(axis + 1, len(shape)))) @ Slice(shape, window)


def own_prior(shape: Shape, frame: Shape, settings: Settings) -> Function:
    """The prior on all of the unknown if it takes that shape, and otherwise on the frame alone."""
    prior, axis = as_function(settings.prior), settings.channel_axis
    if axis is not None:
        axis = max(axis - (settings.ndim - len(shape)), 0)
    for corner in (shape, frame):
        picture = _picture(shape, corner, axis)
        if prior._accepts(picture.out_shape):
            return prior @ picture
    raise ValueError(f"the prior {prior!r} does not fit a frame of the image, of shape {picture.out_shape}")
