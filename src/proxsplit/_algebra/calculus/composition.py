"""A function of a linear operator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._caching import cached, derived
from ..._checks import like
from ..._printing import bracket
from ..._vectors import Array, DType, Shape, combine, complex_dtype
from ..operators import LinearOperator
from ..operators.blocks import Block, Blocks
from ..operators.elementary import Identity
from ..operators.expressions import factors_of, product_of
from ..operators.normal import Solver, normal_system
from ..operators.simplify import rescaled, simplified
from ..structure.records import FunctionStructure, later
from .expressions import Compound, indicator_value
from .function import Function
from .nested import nested_prox
from .terms import Term


class Composed(Compound):
    """f(Ax). Its prox is exact if AAᴴ = cI, if A is diagonal and f separable, or if f is ½‖· − b‖²."""

    _binding = 1

    def __init__(self, outer: Function, A: LinearOperator) -> None:
        if not outer._accepts(A.out_shape):
            raise ValueError(
                f"{A!r} gives shape {A.out_shape}, which does not fit {outer!r}{outer._shape_note()}"
            )
        if outer._real_only and A._is_complex():
            raise TypeError(f"{outer!r} is only defined for real arrays, but {A!r} gives complex ones")
        self.outer, self.operator = outer, A
        self._domain_shape, self._data_dtype = A.in_shape, outer._data_dtype
        self._real_only = outer._real_only or A._facts._real_linear

    def _declare(self) -> FunctionStructure:
        f, A, elementwise = self.outer._facts, self.operator._facts, self._is_elementwise()
        unitary = bool(A.tight and A.cotight)
        return FunctionStructure._common(
            [f],
            separable=elementwise,
            curvature=f.curvature and A.tight and f.curvature * A.tight,
            degree=f.degree,
            exact_prox=later(
                lambda: f.exact_prox and bool(elementwise or A.cotight or f.curvature is not None)
            ),
            conjugate=unitary and later(lambda: f.conjugate),
            coercive=unitary and later(lambda: f.coercive),
        )

    def _is_elementwise(self) -> bool:
        return self.operator._facts.diagonal is not None and self.outer._facts.separable

    def _argument(self, x: Any, name: str = "x") -> Array:
        x = super()._argument(x, name)
        return (
            x.astype(complex_dtype(x.dtype), copy=False)
            if self.operator._is_complex() and not self._real_only
            else x
        )

    def _image(self, x: Array) -> Array:
        y, data = self.operator._apply(x), self.outer._data_dtype
        return y.astype(complex_dtype(y.dtype), copy=False) if data is not None and data.kind == "c" else y

    def _value(self, x: Array) -> float:
        y = self._image(x)
        if self.outer._facts.indicator:  # Ax carries rounding at the scale of x
            return indicator_value(y, self.outer._project_domain(y), self.operator._norm_bound() * x)
        return self.outer._value(y)

    def _gradient(self, x: Array) -> Array:
        if self.operator._facts._quick_normal and (curvature := self.outer._facts.curvature):
            return curvature * self.operator._apply_normal(x) + self._gradient_at_zero(x.dtype)
        return self.operator._adjoint(self.outer._gradient(self._image(x)))

    @cached
    def _gradient_at_zero(self, dtype: DType) -> Array:
        origin = self._image(np.zeros(self.operator.in_shape, dtype))
        return self.operator._adjoint(self.outer._gradient(origin))

    @derived
    def lipschitz(self) -> float | None:
        bound = self.outer.lipschitz
        return None if bound is None else bound * self.operator._norm_bound() ** 2

    def _prox(self, x: Array, step: Any) -> Array:
        A = self.operator
        if self._is_elementwise():
            unseen = A._facts.diagonal == 0
            d = like(np.where(unseen, 1.0, A._facts.diagonal), x)
            return np.where(unseen, x, self.outer._prox(d * x, step * np.abs(d) ** 2) / d)
        if c := A._facts.cotight:
            y = self._image(x)
            z = self.outer._prox(y, c * step)
            return _over(A._adjoint(z), c) if A._facts.tight else x + A._adjoint(z - y) / c
        if (curvature := self.outer._facts.curvature) is not None:
            return self._quadratic_prox(x, step, curvature)
        return nested_prox(self, Composed._as_terms(self, x.shape), x, step)

    def _quadratic_prox(self, x: Array, step: float, curvature: float) -> Array:
        """Solve (I + step μ AᴴA) u = x − step ∇f(0), with the factors of the last step if it is the same."""
        if (peeled := self._peeled()) is not None:
            return peeled._prox(x, step)
        system, slope, last = self._system(x.dtype)
        known, solve = last[0]
        if known != step and curvature:
            last[0] = _, solve = step, system.solver([1.0, step * curvature])
        return solve(combine(1, x, -step, slope), None)

    @cached
    def _system(self, dtype: DType) -> tuple[Any, Array, list[tuple[float, Solver]]]:
        scale, A = simplified(self.operator)
        identity = Identity(self.operator.in_shape)
        system = normal_system([identity, rescaled(scale, A or identity)], dtype)
        return (
            system,
            Composed._gradient(self, np.zeros(identity.in_shape, dtype)),
            [(0.0, lambda r, guess: r)],
        )

    @cached
    def _peeled(self) -> "Composed | None":
        """The same function as (f @ A) @ U, if the operator ends in a U with UUᴴ = cI."""
        *rest, last = factors_of(self.operator)
        A = product_of(rest)
        return Composed(Composed(self.outer, A), last) if A is not None and last._facts.cotight else None

    def _conjugate_value(self, y: Array) -> float:
        if not self._facts.conjugate:
            return super()._conjugate_value(y)
        return self.outer._conjugate_value(_over(self._image(y), self.operator._facts.cotight or 1.0))

    def _dual_scale(self, y: Array) -> float:
        return self.outer._dual_scale(_over(self._image(y), self.operator._facts.cotight or 1.0))

    def _project_domain(self, x: Array) -> Array:
        return x if self._facts.smooth and self.outer.lipschitz is not None else super()._project_domain(x)

    def _as_terms(self, shape: Shape) -> list[Term]:
        return [term.after(self.operator) for term in self.outer._traced_terms(self.operator.out_shape)]

    def _by_blocks(self) -> tuple[Blocks, Sequence[Function | None]] | None:
        *rest, last = factors_of(self.operator)
        if not isinstance(last, Block):
            return None
        f = self.outer @ product_of(rest) if rest else self.outer
        return last.blocks, [f if k == last.index else None for k in range(len(last.blocks.shapes))]

    def __neg__(self) -> Function:
        return super().__neg__() if self.outer._facts.curvature != 0 else -self.outer @ self.operator

    def __repr__(self) -> str:
        return f"{bracket(self.outer, 1)} @ {bracket(self.operator, 1)}"


def _over(x: Array, divisor: float) -> Array:
    return x if divisor == 1 else x / divisor
