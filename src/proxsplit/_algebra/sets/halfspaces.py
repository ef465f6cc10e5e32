"""Half-spaces."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._caching import cached
from ..._checks import own_array, within
from ..._printing import show
from ..._vectors import Array, DType, Shape, dot, flat, ratio, squared_norm
from ..calculus.expressions import indicator_value
from ..calculus.resolvent import empty_kernel
from ..structure.records import FunctionStructure
from .base import Projector


class HalfSpace(Projector):
    """The arrays with ⟨normal, x⟩ ≤ offset; for complex ones, its real part.

    Examples
    --------
    >>> ps.HalfSpace([1, 1], 1).project([2, 1])
    array([1., 0.])
    """

    def __init__(self, normal: Any, offset: float) -> None:
        self._normal, self._offset = own_array(normal, "normal"), within(offset, "offset")
        self._domain_shape, self._data_dtype = (
            self._normal.shape,
            self._normal.dtype if self._normal.dtype.kind == "c" else None,
        )
        if self._offset < 0 and not self._normal.any():
            raise ValueError("the half-space is empty: its normal is zero and its offset negative")

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(
            plane=(self._normal, self._offset, True),
            homogeneous=not self._offset,
            coercive=False,
            _in_place=True,
        )

    @cached
    def _plane(self, dtype: DType) -> tuple[Array, float, float]:
        """The flat normal in a dtype, the offset, and the normal's squared length."""
        normal = flat(self._normal.astype(dtype, copy=False))
        return normal, self._offset, squared_norm(normal)

    def _project(self, x: Array) -> Array:
        return self._resolve_into(np.empty(x.shape, x.dtype), x, 1.0)

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        _kernels.project_half_space(flat(out), flat(x), *self._plane(x.dtype))
        return out

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox:
        return empty_kernel(shape, dtype).half_space(*self._plane(dtype))

    def _multiple(self, y: Array) -> float:
        """The t for which t * normal is nearest to y."""
        normal, _, squared_length = self._plane(y.dtype)
        return ratio(dot(normal, flat(y)), squared_length)

    def _conjugate_value(self, y: Array) -> float:
        t = max(self._multiple(y), 0.0)
        return t * self._offset + indicator_value(y, (t * self._normal).astype(y.dtype))

    def _conjugate_prox(self, y: Array, step: float) -> Array:
        t = self._multiple(y) - ratio(step * self._offset, self._plane(y.dtype)[2])
        return (max(t, 0.0) * self._normal).astype(y.dtype)

    def __repr__(self) -> str:
        return f"HalfSpace({show(self._normal)}, {show(self._offset)})"
