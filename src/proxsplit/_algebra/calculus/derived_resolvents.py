"""Resolvents that follow from another."""

from typing import Any

from ... import _kernels
from ..._checks import broadcasts, like, own_array, positive
from ..._printing import bracket, show
from ..._vectors import Array, DType, Shape
from .monotone import MonotoneOperator
from .resolvent import Resolvent


class Related(Resolvent):
    """What acts on the same arrays as the object that it is made from."""

    def __init__(self, inner: Resolvent) -> None:
        self.inner = inner
        self._act_like(inner)

    def _accepts(self, shape: Shape) -> bool:
        return self.inner._accepts(shape)


class Scaled(Related):
    _binding = 1

    def __init__(self, factor: float, inner: Resolvent) -> None:
        super().__init__(inner)
        self.factor = factor

    def _resolve(self, x: Array, step: float) -> Array:
        return self.inner._resolve(x, self.factor * step)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return self.inner._compiled_prox(shape, dtype, weight * self.factor)

    def __repr__(self) -> str:
        return f"{show(self.factor)} * {bracket(self.inner, 1)}"


class Shifted(Resolvent):
    def __init__(self, inner: Resolvent, b: Any) -> None:
        self.inner, self.offset = inner, own_array(b, "the shift", real=inner._real_only)
        self._domain_shape, self._data_dtype = shifted_domain(inner, self.offset)
        self._real_only = inner._real_only

    def _accepts(self, shape: Shape) -> bool:
        return broadcasts(self.offset.shape, shape) and self.inner._accepts(shape)

    def _resolve(self, x: Array, step: float) -> Array:
        b = like(self.offset, x)
        return b + self.inner._resolve(x - b, step)

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.shift({show(self.offset)})"


def shifted_domain(inner: Any, offset: Array) -> tuple[Shape | None, DType | None]:
    """The shape and the dtype of the arrays that `inner.shift(offset)` acts on."""
    if not offset.ndim:
        return inner._domain_shape, offset.dtype if offset.dtype.kind == "c" else inner._data_dtype
    dtype = (
        offset.dtype
        if inner._data_dtype is None
        else max(offset.dtype, inner._data_dtype, key=lambda d: d.kind == "c")
    )
    if inner._accepts(offset.shape):
        return offset.shape, dtype
    if inner._domain_shape is not None and broadcasts(offset.shape, inner._domain_shape):
        return inner._domain_shape, dtype
    raise ValueError(f"a shift of shape {offset.shape} does not fit {inner!r}{inner._shape_note()}")


class Inverse(Related):
    def _resolve(self, x: Array, step: float) -> Array:
        return x - step * self.inner._resolve(x / step, 1 / step)

    def inverse(self) -> Resolvent:
        return self.inner

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.inverse()"


class Yosida(Related, MonotoneOperator):  # type: ignore[misc]
    __call__ = MonotoneOperator.__call__

    def __init__(self, inner: Resolvent, parameter: float) -> None:
        super().__init__(inner)
        self.parameter = positive(parameter, "parameter")
        self.lipschitz = 1 / self.parameter

    def _evaluate(self, x: Array) -> Array:
        return (x - self.inner._resolve(x, self.parameter)) / self.parameter

    def _resolve(self, x: Array, step: float) -> Array:
        total = step + self.parameter
        return x + step / total * (self.inner._resolve(x, total) - x)

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.yosida({show(self.parameter)})"
