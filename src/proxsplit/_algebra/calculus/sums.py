"""Sums of functions."""

import functools
import itertools
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ... import _kernels
from ..._caching import cached, derived
from ..._vectors import Array, DType, Shape
from ..structure.records import FunctionStructure
from .expressions import Compound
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


class Sum(Compound):
    _binding = 0

    def __init__(self, *parts: Function) -> None:
        self.parts: tuple[Function, ...] = tuple(itertools.chain.from_iterable(p._summands() for p in parts))
        self._domain_shape, self._data_dtype = common_shape(parts), common_dtype(parts)
        self._real_only = any(part._real_only for part in parts)

    @cached
    def _closing(self) -> Callable[[], Any]:
        """Gives the closed form, or None. It is only sought when it is needed."""
        from .closed_forms import closed_form

        return functools.cache(partial(closed_form, self.parts))

    def _closed_form(self) -> Any:
        return self._closing()()

    def _declare(self) -> FunctionStructure:
        closing = self._closing()
        decided = {
            name: partial(_fact_of, closing, name)
            for name in ("exact_prox", "separable", "conjugate", "coercive")
        }
        return FunctionStructure._common([part._facts for part in self.parts], **decided)

    def _summands(self) -> tuple[Function, ...]:
        return self.parts

    def _accepts(self, shape: Shape) -> bool:
        return shape == self._domain_shape or all(part._accepts(shape) for part in self.parts)

    def _value(self, x: Array) -> float:
        return sum(part._value(x) for part in self.parts)

    def _gradient(self, x: Array) -> Array:
        return reduce(operator.add, (part._gradient(x) for part in self.parts))

    @derived
    def lipschitz(self) -> float | None:
        bounds = [part.lipschitz for part in self.parts]
        return None if None in bounds else sum(filter(None, bounds))

    def _prox(self, x: Array, step: Any) -> Array:
        if _fact_of(self._closing(), "exact_prox"):
            return self._closed_form()._prox(x, step)
        return nested_prox(self, Sum._as_terms(self, x.shape), x, step)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return self._closed_form()._compiled_prox(shape, dtype, weight) if self._facts.exact_prox else None

    def _conjugate_value(self, y: Array) -> float:
        return (
            self._closed_form()._conjugate_value(y) if self._facts.conjugate else super()._conjugate_value(y)
        )

    def _dual_scale(self, y: Array) -> float:
        return self._closed_form()._dual_scale(y)

    def _as_terms(self, shape: Shape) -> list[Term]:
        return [term for part in self.parts for term in part._traced_terms(shape)]

    def __neg__(self) -> Function:
        return Sum(*(-part for part in self.parts))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


def _fact_of(closing: Callable[[], Any], name: str) -> Any:
    return closing() is not None and getattr(closing()._facts, name)


def total(parts: list[Any]) -> Any:
    """The sum, or None if there are no parts."""
    return Sum(*parts) if len(parts) > 1 else parts[0] if parts else None
