"""An image that was flattened to suit a matrix, under a prior that then takes it for a signal."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from .._algebra.calculus.terms import Term
from .._vectors import Array, Shape, distance

_SHORTEST_SIDE, _WIDEST_ASPECT = 8, 2.0
# In an image, samples a row apart differ by less than this share of those half a row apart. In a signal they
# differ by more, and in noise by as much. tests/operators/test_flattening.py has cases to either side.
_LIKENESS = 0.7


def reshaping_remedy(shape: Shape) -> str:
    return f"let the matrix M act on the image itself, with M @ Reshape({shape}, -1)"


def _image_shape(v: Array) -> Shape | None:
    """The shape in which neighbouring rows are clearly alike, if there is one."""
    least = max(math.ceil(math.sqrt(v.size / _WIDEST_ASPECT)), _SHORTEST_SIDE)
    most = min(int(math.sqrt(v.size * _WIDEST_ASPECT)), v.size // _SHORTEST_SIDE)

    def change(lag: int) -> float:
        return distance(v[:-most], v[lag : v.size - most + lag])

    width = min((n for n in range(least, most + 1) if v.size % n == 0), key=change, default=None)
    return (v.size // width, width) if width and change(width) < _LIKENESS * change(width // 2) else None


def warn_if_flattened(terms: Sequence[Term], shape: Shape) -> None:
    """Warn if a prior takes its axes from a 1-D unknown, whose back-projected data look like an image."""
    priors = (f for t in terms if t.shape == (1, *shape) for f in t.lineage if f._facts._infers_axes)
    if len(shape) > 1 or (prior := next(priors, None)) is None:
        return
    for term in terms:
        if term.operator is not None and term.offset is not None:
            data = np.ascontiguousarray(np.broadcast_to(term.offset, term.shape))
            if image := _image_shape(term.operator._adjoint(data)):
                warnings.warn(
                    f"{prior!r} is taken along one axis of length {shape[0]}, but the data look like those "
                    f"of a flattened image of shape {image}; {reshaping_remedy(image)}. "
                    "If x is a signal, pass axes=0",
                    stacklevel=4,
                )
                return
