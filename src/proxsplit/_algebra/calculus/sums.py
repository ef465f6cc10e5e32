"""Sums of functions."""

import operator
from functools import reduce
from typing import Any

import numpy as np

from ... import _kernels
from ..._vectors import Array, DType, Shape
from ..structure.immutable import cached, derived
from .expressions import Expression
from .function import Function
from .nested import nested_prox
from .resolvent import OnArrays
from .terms import Term


def common_shape(parts: "list[OnArrays] | tuple[OnArrays, ...]") -> Shape | None:
    """The shape of the arrays that all parts accept, as far as they tell."""
    shaped = [part for part in parts if part._domain_shape is not None]
    for candidate in shaped:
        if candidate._domain_shape is not None and all(
            part._accepts(candidate._domain_shape) for part in parts
        ):
            return candidate._domain_shape
    if not shaped:
        return None
    first = shaped[0]
    other = next(part for part in parts if not part._accepts(first._domain_shape or ()))
    raise ValueError(
        f"{first!r} acts on shape {first._domain_shape}, which does not fit {other!r}{other._shape_note()}"
    )


def common_dtype(parts: "list[OnArrays] | tuple[OnArrays, ...]") -> DType | None:
    dtypes = [part._data_dtype for part in parts if part._data_dtype is not None]
    return np.result_type(*dtypes) if dtypes else None


class Sum(Expression):
    _binding = 0

    def __init__(self, *parts: Function) -> None:
        self.parts: tuple[Function, ...] = sum((p.parts if isinstance(p, Sum) else (p,) for p in parts), ())
        self._inherit(
            *self.parts,
            _domain_shape=common_shape(self.parts),
            _data_dtype=common_dtype(self.parts),
            _real_only=any(part._real_only for part in self.parts),
        )
        for name in ("_prox_is_exact", "_is_separable", "_has_conjugate", "_coercive"):
            del self.__dict__[name]  # the closed form decides these, and it is only sought when needed

    @cached
    def _closed_form(self) -> Any:
        from .closed_forms import closed_form

        return closed_form(self.parts) if self._proxable else None

    _prox_is_exact = derived(lambda self: getattr(self._closed_form(), "_prox_is_exact", False))  # type: ignore[assignment]
    _is_separable = derived(lambda self: getattr(self._closed_form(), "_is_separable", False))  # type: ignore[assignment]
    _has_conjugate = derived(lambda self: getattr(self._closed_form(), "_has_conjugate", False))  # type: ignore[assignment]
    _coercive = derived(lambda self: getattr(self._closed_form(), "_coercive", False))  # type: ignore[assignment]

    def _accepts(self, shape: Shape) -> bool:
        return all(part._accepts(shape) for part in self.parts)

    def _value(self, x: Array) -> float:
        return sum(part._value(x) for part in self.parts)

    def _gradient(self, x: Array) -> Array:
        return reduce(operator.add, (part._gradient(x) for part in self.parts))

    @derived
    def lipschitz(self) -> float | None:
        bounds = [part.lipschitz for part in self.parts]
        return None if None in bounds else sum(filter(None, bounds))

    def _prox(self, x: Array, step: Any) -> Array:
        return self._closed_form()._prox(x, step) if self._prox_is_exact else nested_prox(self, x, step)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return self._closed_form()._compiled_prox(shape, dtype, weight) if self._prox_is_exact else None

    def _conjugate_value(self, y: Array) -> float:
        return self._closed_form()._conjugate_value(y) if self._has_conjugate else super()._conjugate_value(y)

    def _dual_scale(self, y: Array) -> float:
        return self._closed_form()._dual_scale(y)

    def _as_terms(self, shape: Shape) -> list[Term]:
        return [term for part in self.parts for term in part._as_terms(shape)]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def total(parts: list[Any]) -> Any:
    """The sum, or None if there are no parts."""
    return Sum(*parts) if len(parts) > 1 else parts[0] if parts else None
