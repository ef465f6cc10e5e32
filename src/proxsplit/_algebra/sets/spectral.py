"""Sets of matrices that are given by their singular values."""

import numpy as np

from ..._checks import count, non_negative
from ..._numerics.lines import lines_on_l1_ball, on_singular_values
from ..._printing import show
from ..._vectors import Array, Shape
from ..structure.records import FunctionStructure
from .base import Projector


class _OfMatrices(Projector):
    def _accepts(self, shape: Shape) -> bool:
        return len(shape) >= 2

    def _shape_note(self) -> str:
        return ", made for matrices"


class _MatrixBall(_OfMatrices):
    def __init__(self, radius: float) -> None:
        self._radius = non_negative(radius, "radius")

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(coercive=True)

    def _dual_scale(self, y: Array) -> float:
        return 1.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({show(self._radius)})"


class SpectralBall(_MatrixBall):
    """The matrices with no singular value above `radius`; or stacks of them on the last two axes.

    Examples
    --------
    >>> ps.SpectralBall(2).project([[3, 0], [0, 1]])
    array([[2., 0.],
           [0., 1.]])
    """

    def _project(self, x: Array) -> Array:
        return on_singular_values(x, lambda s: np.minimum(s, self._radius))

    def _conjugate_value(self, y: Array) -> float:
        return self._radius * float(np.linalg.svdvals(y).sum(dtype=float))


class NuclearBall(_MatrixBall):
    """The matrices whose singular values add up to at most `radius`; or stacks of them on the last two axes.

    Examples
    --------
    >>> ps.NuclearBall(3).project([[3, 0], [0, 1]])
    array([[2.5, 0. ],
           [0. , 0.5]])
    """

    def _project(self, x: Array) -> Array:
        return on_singular_values(x, lambda s: lines_on_l1_ball(s, (-1,), self._radius))

    def _conjugate_value(self, y: Array) -> float:
        return self._radius * float(np.linalg.svdvals(y)[..., 0].sum(dtype=float))


class RankBound(_OfMatrices):
    """The matrices of at most this `rank`; or stacks of them on the last two axes. The set is not convex.

    The projection truncates the singular value decomposition.

    Examples
    --------
    >>> ps.RankBound(1).project([[3, 0], [0, 1]])
    array([[3., 0.],
           [0., 0.]])
    """

    def __init__(self, rank: int) -> None:
        self._rank = count(rank, "rank")

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(convex=False, homogeneous=True, coercive=False)

    def _project(self, x: Array) -> Array:
        U, s, Vh = np.linalg.svd(x, full_matrices=False)
        return (U[..., : self._rank] * s[..., None, : self._rank]) @ Vh[..., : self._rank, :]

    def __repr__(self) -> str:
        return f"RankBound({self._rank})"
