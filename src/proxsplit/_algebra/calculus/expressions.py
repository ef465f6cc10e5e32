"""Scaled, shifted and conjugate functions."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ... import _kernels
from ..._caching import derived
from ..._checks import broadcasts, like, own_array
from ..._printing import bracket, show
from ..._vectors import Array, DType, Shape, distance, dot, norm
from ..structure.records import FunctionStructure, later
from .derived_resolvents import Related, shifted_domain
from .function import Function, ProxableFunction, SmoothFunction
from .resolvent import Resolvent

if TYPE_CHECKING:
    from .terms import Term


class Compound(SmoothFunction, ProxableFunction):
    """A function built from others. It has the gradient and the prox that its parts allow."""


class Scaled(Compound):
    _binding = 1

    def __init__(self, weight: float, inner: Function) -> None:
        if isinstance(inner, Scaled):
            weight, inner = weight * inner.weight, inner.inner
        self.weight: float = weight
        self.inner: Function = inner
        self._act_like(inner)

    def _declare(self) -> FunctionStructure:
        weight, facts = self.weight, self.inner._facts
        changed: dict[str, Any] = {
            "_by_cuts": False,
            "curvature": lambda: facts.curvature and weight * facts.curvature,
            "l1_weights": lambda: None if facts.l1_weights is None else weight * facts.l1_weights,
        }
        # Of a function times 0, only the domain is left.
        return facts._with(
            **changed, **{} if weight else {"conjugate": False, "coercive": False, "_in_place": False}
        )

    def _accepts(self, shape: Shape) -> bool:
        return self.inner._accepts(shape)

    def _value(self, x: Array) -> float:
        value = self.inner._value(x)
        return value if value == np.inf else self.weight * value

    def _gradient(self, x: Array) -> Array:
        return self.weight * self.inner._gradient(x)

    def _prox(self, x: Array, step: Any) -> Array:
        return self.inner._prox(x, self.weight * step) if self.weight else self._project_domain(x)

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        return cast(ProxableFunction, self.inner)._resolve_into(out, x, self.weight * step)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return (
            self.inner._compiled_prox(shape, dtype, weight * self.weight)
            if isinstance(self.inner, Resolvent)
            else None
        )

    @derived
    def lipschitz(self) -> float | None:
        bound = self.inner.lipschitz
        return None if bound is None else self.weight * bound

    def _conjugate_value(self, y: Array) -> float:
        if not self.weight:
            return super()._conjugate_value(y)
        return self.inner._weighted_conjugate_value(y, self.weight)

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        if not self.weight:
            return super()._conjugate_prox(y, step)
        return self.weight * self.inner._conjugate_prox(y / self.weight, step / self.weight)

    def _dual_scale(self, y: Array) -> float:
        return self.inner._weighted_dual_scale(y, self.weight)

    def _project_domain(self, x: Array) -> Array:
        return self.inner._project_domain(x)

    def _as_terms(self, shape: Shape) -> "list[Term]":
        return [replace(term, weight=self.weight * term.weight) for term in self.inner._traced_terms(shape)]

    def __neg__(self) -> Function:
        return self.weight * -self.inner

    def __repr__(self) -> str:
        return f"{show(self.weight)} * {bracket(self.inner, 1)}"


class Shifted(Compound):
    def __init__(self, inner: Function, b: Any, *, trusted: bool = False) -> None:
        """A trusted `b` is an array of the package's own, which needs no check and no copy."""
        self.inner = inner
        self.offset: Array = b if trusted else own_array(b, "the shift", real=inner._real_only)
        self._domain_shape, self._data_dtype = shifted_domain(inner, self.offset)
        self._real_only = inner._real_only

    def _declare(self) -> FunctionStructure:
        facts = self.inner._facts
        return FunctionStructure._common([facts], homogeneous=False, curvature=later(lambda: facts.curvature))

    def _accepts(self, shape: Shape) -> bool:
        return broadcasts(self.offset.shape, shape) and self.inner._accepts(shape)

    def _value(self, x: Array) -> float:
        b = like(self.offset, x)
        if self._facts.indicator:  # judged at the scale of x, not of x - b
            return indicator_value(x, self._project_domain(x), b)
        return self.inner._value(x - b)

    def _gradient(self, x: Array) -> Array:
        return self.inner._gradient(x - like(self.offset, x))

    def _prox(self, x: Array, step: Any) -> Array:
        b = like(self.offset, x)
        return b + self.inner._prox(x - b, step)

    @derived
    def lipschitz(self) -> float | None:
        return self.inner.lipschitz

    def _conjugate_value(self, y: Array) -> float:
        return self.inner._conjugate_value(y) + dot(y, np.broadcast_to(like(self.offset, y), y.shape))

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return self.inner._conjugate_prox(y - step * like(self.offset, y), step)

    def _dual_scale(self, y: Array) -> float:
        return self.inner._dual_scale(y)

    def _project_domain(self, x: Array) -> Array:
        b = like(self.offset, x)
        inside = self.inner._project_domain(moved := x - b)
        return x if inside is moved else b + inside

    def _as_terms(self, shape: Shape) -> "list[Term]":
        return [term.shifted(self.offset, shape) for term in self.inner._traced_terms(shape)]

    def __neg__(self) -> Function:
        return (-self.inner).shift(self.offset)

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.shift({show(self.offset)})"


class Conjugate(Related, ProxableFunction):
    inner: ProxableFunction

    def _declare(self) -> FunctionStructure:
        facts = self.inner._facts
        shared = {name: getattr(facts, name) for name in ("proxable", "exact_prox", "separable")}
        return FunctionStructure(**shared, valued=facts.conjugate is True, conjugate=facts.valued)

    def _value(self, x: Array) -> float:
        return self.inner._conjugate_value(x)

    def _prox(self, x: Array, step: Any) -> Array:
        return self.inner._conjugate_prox(x, step)

    def _conjugate_value(self, y: Array) -> float:
        return self.inner._value(y)

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return self.inner._prox(y, step)

    def conjugate(self) -> ProxableFunction:
        return self.inner

    def __repr__(self) -> str:
        return f"{bracket(self.inner, 2)}.conjugate()"


class Implicit(Related, ProxableFunction):
    """A bare resolvent in a sum. It stands where a prox would, but has no value."""

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(valued=False)

    def _value(self, x: Array) -> float:
        raise TypeError(f"{self!r} is only a resolvent, and has no value; proxable(value, prox) gives it one")

    def _prox(self, x: Array, step: Any) -> Array:
        return self.inner._resolve(x, step)

    def _compiled_prox(self, shape: Shape, dtype: DType, weight: float = 1.0) -> _kernels.Prox | None:
        return self.inner._compiled_prox(shape, dtype, weight)

    def __repr__(self) -> str:
        return repr(self.inner)


def as_function(value: Any) -> Function:
    if isinstance(value, Function):
        return value
    if isinstance(value, Resolvent):
        return Implicit(value)
    if hasattr(value, "_summands") or hasattr(value, "_as_objective"):
        raise TypeError(
            f"{value!r} names its variables, so every term must; call each function on an expression"
        )
    raise TypeError(
        f"{value!r} is not a function, a set or a resolvent; proxable, smooth, projector and resolvent "
        "make those from Python functions"
    )


def as_set(value: Any) -> Function:
    if isinstance(value, Function) and value._facts.indicator:
        return value
    raise TypeError(f"{value!r} is not a set; projector and LevelSet make one from Python functions")


def membership_tolerance(x: Array) -> float:
    """How far outside a set, relative to its size, a point may lie and still count as inside."""
    return 2e-5 if x.dtype.char in "fF" else 1e-9


def indicator_value(x: Array, nearest: Array, *others: Array) -> float:
    """0 if x is its own projection to within rounding at its scale, or that of the others; else inf."""
    size = max(map(norm, (x, nearest, *others)))
    return 0.0 if distance(x, nearest) <= membership_tolerance(x) * size else np.inf
