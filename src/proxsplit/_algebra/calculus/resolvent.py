"""The base class of everything that has a resolvent."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ... import _kernels
from ..._checks import as_array, broadcasts, deliver, is_scalar, non_negative, positive
from ..._vectors import Array, DType, Shape
from ..structure.hooks import Extensible

if TYPE_CHECKING:
    from .derived_resolvents import Yosida
    from .function import Function


class OnArrays(Extensible):
    """An object that acts on arrays, and what it knows about them."""

    _domain_shape: Shape | None = None  # their shape, or a shape that must broadcast to theirs
    _broadcasts = False
    _data_dtype: DType | None = None  # that of the data which it holds; weights and bounds do not count
    _real_only = False  # whether it makes no sense for complex arrays

    def _accepts(self, shape: Shape) -> bool:
        if self._domain_shape is None or not self._broadcasts:
            return self._domain_shape in (None, shape)
        return broadcasts(self._domain_shape, shape)

    def _act_like(self, other: "OnArrays") -> None:
        """For `__init__`: take the same arrays as another object."""
        self._domain_shape, self._data_dtype = other._domain_shape, other._data_dtype
        self._real_only = other._real_only

    def _argument(self, x: Any, name: str = "x") -> Array:
        """`x`, validated for a public call."""
        x = as_array(x, name)
        if not self._accepts(x.shape):
            raise ValueError(f"{name} has shape {x.shape}, which does not fit {self!r}{self._shape_note()}")
        if self._real_only and x.dtype.kind == "c":
            raise TypeError(f"{name} is complex, but {self!r} is only defined for real arrays")
        if not self._real_only and self._data_dtype is not None and self._data_dtype.kind == "c":
            return x.astype(np.result_type(x, np.complex64), copy=False)
        return x

    def _shape_note(self) -> str:
        return "" if self._domain_shape is None else f", made for shape {self._domain_shape}"


class Resolvent(OnArrays, ABC):
    """A maximally monotone operator B, known through its resolvent (I + step B)⁻¹.

    A subclass writes ``_resolve(x, step)``; `resolvent` makes one from a function. ``c * B``,
    `shift`, `inverse` and `yosida` give the resolvents of related operators. ``B + C`` and ``f + B``
    are sums for `solve` to split.

    Examples
    --------
    >>> class Damping(ps.Resolvent):  # B x = x
    ...     def _resolve(self, x, step):
    ...         return x / (1 + step)
    >>> (3 * Damping()).resolve([4, 8], 1.0)
    array([1., 2.])
    """

    _shortcuts: ClassVar[tuple[str, ...]] = ("_compiled_prox",)

    @abstractmethod
    def _resolve(self, x: Array, step: float) -> Array:
        """Leaves `x` as it is, keeps its dtype, and returns either a new array or `x` itself."""

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        """The resolvent of weight * B on real arrays, in a form that runs without the GIL."""
        return None

    def resolve(self, x: Any, step: float = 1.0, *, out: Array | None = None) -> Array:
        """(I + step B)⁻¹ x, written to `out` if that is given; `out` may be `x`."""
        return self._deliver(self._argument(x), positive(step, "step"), out)

    def _deliver(self, x: Array, step: float, out: Array | None) -> Array:
        return deliver(self._resolve(x, step), x, out)

    def __call__(self, x: Any) -> Any:
        """Of an `Expression`, a term of a problem."""
        if hasattr(x, "_as_argument_of"):
            return x._as_argument_of(self)
        raise TypeError(f"{self!r} has no values; resolve(x, step) applies its resolvent")

    def shift(self, b: Any) -> "Resolvent":
        """The operator x ↦ B(x − b)."""
        from .derived_resolvents import Shifted

        return Shifted(self, b)

    def inverse(self) -> "Resolvent":
        """The operator B⁻¹."""
        from .derived_resolvents import Inverse

        return Inverse(self)

    def yosida(self, parameter: float) -> "Yosida":
        """The Yosida approximation (I − (I + λB)⁻¹) / λ, which has both values and a resolvent."""
        from .derived_resolvents import Yosida

        return Yosida(self, parameter)

    def __mul__(self, factor: float) -> "Resolvent":
        from .derived_resolvents import Scaled

        return Scaled(positive(factor, "the factor of a monotone operator"), self)

    def __rmul__(self, factor: float) -> "Resolvent":
        return self * factor

    def __add__(self, other: Any) -> "Function":
        from .expressions import as_function

        return as_function(self) + other


def empty_kernel(shape: Shape, dtype: DType) -> _kernels.Prox:
    return _kernels.Prox(math.prod(shape), dtype.itemsize)


def spread(values: Array | None, shape: Shape, dtype: DType) -> Any:
    """A parameter as the flat, full array that a kernel takes. None stays None."""
    if values is None:
        return None
    return np.ascontiguousarray(
        values if values.shape == shape else np.broadcast_to(values, shape), dtype
    ).ravel()


def weight_of(factor: Any, what: object) -> float:
    if not is_scalar(factor):
        raise TypeError(
            f"* scales {what!r} by a number. For a weight on each element write L1Norm(weights), or "
            "f @ Diagonal(weights); to compose with an operator, use @"
        )
    return non_negative(factor, "the weight of a function")
