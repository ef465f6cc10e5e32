"""The second-order and semidefinite cones."""

import math
from typing import Any

import numpy as np

from ..._vectors import Array, Shape, norm
from ..calculus.expressions import membership_tolerance
from ..structure.records import FunctionStructure
from .base import Projector


class _Cone(Projector):
    """Its conjugate is the indicator of the polar cone, whose points project to zero."""

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(homogeneous=True, coercive=False)

    def _conjugate_value(self, y: Array) -> float:
        return 0.0 if norm(self._project(y)) <= membership_tolerance(y) * norm(y) else math.inf


class SecondOrderCone(_Cone):
    """The real vectors with ‖x[1:]‖ ≤ x[0]. With more axes, each line along axis 0 is such a vector.

    Examples
    --------
    >>> ps.SecondOrderCone().project([0, 6, 8])
    array([5., 3., 4.])
    """

    _real_only = True

    def _accepts(self, shape: Shape) -> bool:
        return bool(shape)

    def _project(self, x: Array) -> Array:
        top, length = x[:1], np.sqrt(np.square(x[1:], dtype=float).sum(axis=0, keepdims=True))
        height = np.maximum(np.maximum((top + length) / 2, top), 0)
        share = np.divide(height, length, out=np.ones_like(length), where=length > height)
        return np.concatenate([height, share * x[1:]], dtype=x.dtype)

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return -self._project(-y)


def hermitian_part(x: Array) -> Array:
    return (x + x.conj().mT) / 2


class PSDCone(_Cone):
    """The symmetric, or Hermitian, positive semidefinite matrices; or stacks of them on the last two axes.

    Examples
    --------
    >>> ps.PSDCone().project([[0, 2], [2, 0]]).round(12)
    array([[1., 1.],
           [1., 1.]])
    """

    def _accepts(self, shape: Shape) -> bool:
        return len(shape) >= 2 and shape[-1] == shape[-2]

    def _shape_note(self) -> str:
        return ", made for square matrices"

    def _project(self, x: Array) -> Array:
        values, vectors = np.linalg.eigh(hermitian_part(x))
        return hermitian_part((vectors * np.maximum(values, 0)[..., None, :]) @ vectors.conj().mT)

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return (y - y.conj().mT) / 2 - self._project(-y)
