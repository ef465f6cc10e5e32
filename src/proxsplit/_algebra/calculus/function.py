"""The base classes of convex functions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._caching import derived, once
from ..._checks import check_out, deliver, finite_result, is_scalar, non_negative
from ..._vectors import Array, Shape, epsilon, norm
from ..operators.adapters import adapt
from ..structure.records import FunctionStructure, checked_record
from .resolvent import OnArrays, Resolvent, weight_of

if TYPE_CHECKING:
    from .terms import Term


class Function(OnArrays, ABC):
    """A closed function of an array, convex unless it says otherwise. `_facts` tells what else it can do."""

    _shortcuts: ClassVar[tuple[str, ...]] = (
        "_declare", "lipschitz", "_conjugate_value", "_conjugate_prox", "_dual_scale", "_weighted_dual_scale",
        "_weighted_conjugate_value", "_project_domain", "_as_terms", "_summands", "_merged_with",
        "_combined_with", "_by_blocks", "__matmul__", "_value_and_gradient",
    )  # fmt: skip

    _is_a_set: ClassVar[bool] = False

    def _declare(self) -> FunctionStructure:
        return FunctionStructure()

    @once
    def _facts(self) -> FunctionStructure:
        declared = checked_record(self, FunctionStructure)
        # What a shipped parent denies is no claim, so it outlasts an override of the other hooks.
        parent = next(base for base in type(self).__mro__ if base.__module__.startswith("proxsplit."))
        parents = declared if self._shipped else getattr(parent, "_declare", Function._declare)(self)
        if not parents.convex and type(self)._declare.__module__.startswith("proxsplit."):
            declared = declared._with(convex=False)
        return declared._filled(
            smooth=isinstance(self, SmoothFunction)
            and (parents.smooth is not False or hasattr(self._gradient, "_guards")),
            proxable=isinstance(self, ProxableFunction)
            and (parents.proxable is not False or hasattr(self._prox, "_guards")),
            indicator=self._is_a_set,
            conjugate=type(self)._conjugate_value is not Function._conjugate_value,
        )

    @abstractmethod
    def _value(self, x: Array) -> float: ...

    def _gradient(self, x: Array) -> Array:
        raise TypeError(f"{self!r} has no gradient; MoreauEnvelope(f, parameter) is a smooth stand-in")

    def _value_and_gradient(self, x: Array) -> tuple[float, Array]:
        return self._value(x), self._gradient(x)

    def _prox(self, x: Array, step: Any) -> Array:
        raise TypeError(f"{self!r} has no prox; proxable(value, prox) makes a function that has one")

    @derived
    def lipschitz(self) -> float | None:
        """A Lipschitz constant of the gradient, or None if there is none or it is unknown."""
        return None

    def _conjugate_value(self, y: Array) -> float:
        raise TypeError(
            f"the conjugate of {self!r} has no known formula for its value, though its prox works"
        )

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        """Moreau's identity, unless a subclass knows better."""
        return y - step * self._prox(y / step, 1 / step)

    def _dual_scale(self, y: Array) -> float:
        """The largest s in [0, 1], or a smaller one, for which the conjugate is finite at s y."""

        def holds(scale: float) -> bool:
            return math.isfinite(self._conjugate_value(scale * y))

        if holds(1.0):
            return 1.0
        low, high = epsilon(y.dtype), 1.0
        if not holds(low):
            return 0.0
        while high - low > 4 * epsilon(y.dtype) * high:  # the domain is convex, so bisection finds its edge
            middle = math.sqrt(low * high)
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    def _weighted_conjugate_value(self, y: Array, weight: float) -> float:
        return weight * self._conjugate_value(y / weight)

    def _weighted_dual_scale(self, y: Array, weight: float) -> float:
        return self._dual_scale(y / weight)

    def _project_domain(self, x: Array) -> Array:
        """The nearest point of the domain's closure, which is the limit of the prox for small steps."""
        if not self._facts.proxable or (
            not self._facts.indicator and self._facts.valued and math.isfinite(self._value(x))
        ):
            return x
        return self._prox(x, np.finfo(x.dtype).eps.item() ** 2 * (norm(x) or 1.0))

    def _as_terms(self, shape: Shape) -> "list[Term]":
        """This function on arrays of `shape`, as a sum of weighted, shifted and composed atoms."""
        return [terms.Term(self, shape)]

    def _traced_terms(self, shape: Shape) -> "list[Term]":
        """Those terms, each of which remembers that it came from this function."""
        return [replace(term, lineage=(*term.lineage, self)) for term in self._as_terms(shape)]

    def _summands(self) -> "tuple[Function, ...]":
        return (self,)

    # The three below give the closed forms of sums; see `closed_form`.

    def _merged_with(self, weight: float, other: "Function") -> "Function | None":
        """weight * self + other as one function of the same kind."""
        return None

    def _combined_with(self, weight: float, other: "Function") -> "Function | None":
        """weight * self + other as a function with a prox of its own."""
        return None

    def _by_blocks(self) -> "tuple[Any, Sequence[Function | None]] | None":
        """Blocks, and the function of each block or None, if this is a sum of such."""
        return None

    def __call__(self, x: Any) -> Any:
        """The value at an array, which is inf outside the domain; or, of an `Expression`, a term."""
        if hasattr(x, "_as_argument_of"):
            return x._as_argument_of(self)
        value = float(self._value(self._argument(x)))
        if math.isnan(value):
            raise ValueError(f"the value of {self!r} is NaN at this x; it should be inf outside its domain")
        return value

    def shift(self, b: Any) -> "expressions.Compound":
        """The function x ↦ f(x − b)."""
        return expressions.Shifted(self, b)

    def __mul__(self, weight: float) -> "expressions.Compound":
        return expressions.Scaled(weight_of(weight, self), self)

    def __rmul__(self, weight: float) -> "expressions.Compound":
        return self * weight

    def __truediv__(self, divisor: float) -> "expressions.Compound":
        return self * (1 / divisor)

    def __matmul__(self, A: Any) -> "expressions.Compound":
        return composition.Composed(self, adapt(A, out_shape=self._domain_shape))

    def __add__(self, other: Any) -> "expressions.Compound":
        return sums.Sum(self, expressions.as_function(other))

    def __radd__(self, other: Any) -> "Function":
        return self if is_scalar(other) and other == 0 else expressions.as_function(other) + self

    def __neg__(self) -> "Function":
        raise TypeError(f"the negative of {self!r} is not convex; only a linear function can be subtracted")

    def __sub__(self, other: "Function") -> "Function":
        return self + -other


class SmoothFunction(Function):
    """A convex function with a gradient.

    A subclass writes ``_value(x)`` and ``_gradient(x)``, and may set `lipschitz`; `smooth` makes one
    from functions. ``c * f``, ``f @ A``, ``f + g`` and ``f.shift(b)`` build expressions.

    Examples
    --------
    >>> class Quartic(ps.SmoothFunction):
    ...     def _value(self, x):
    ...         return np.sum(x**4) / 4
    ...     def _gradient(self, x):
    ...         return x**3
    >>> Quartic().shift([1, 1]).gradient([3, 0])
    array([ 8., -1.])
    """

    @abstractmethod
    def _gradient(self, x: Array) -> Array: ...

    def gradient(self, x: Any, *, out: Array | None = None) -> Array:
        """The gradient at `x`, written to `out` if that is given."""
        x = self._argument(x)
        return deliver(finite_result(self._gradient(x), self), x, out)


class ProxableFunction(Function, Resolvent):  # type: ignore[misc]
    """A convex function with a proximal map, which is the resolvent of its subdifferential.

    A subclass writes ``_value(x)`` and ``_prox(x, step)``; `proxable` makes one from functions. It
    may add ``_conjugate_value(y)``, and ``_declare()``, which returns a `FunctionStructure`.
    ``c * f``, ``f @ A``, ``f + g`` and ``f.shift(b)`` build expressions. Their prox is a closed form
    where one is known, and an inner iteration otherwise.

    Examples
    --------
    >>> class Hinge(ps.ProxableFunction):
    ...     def _value(self, x):
    ...         return np.maximum(x, 0).sum()
    ...     def _prox(self, x, step):
    ...         return x - np.clip(x, 0, step)
    >>> (2 * Hinge()).prox([-1, 1, 5], 1.0)
    array([-1.,  0.,  3.])
    """

    @abstractmethod
    def _prox(self, x: Array, step: Any) -> Array: ...

    def _resolve(self, x: Array, step: float) -> Array:
        return self._prox(x, step)

    def _resolve_into(self, out: Array, x: Array, step: float) -> Array:
        """`out` is C-contiguous and like `x`, and is either `x` or apart from it."""
        raise NotImplementedError  # only a function that declares `_in_place` is asked

    def _deliver(self, x: Array, step: float, out: Array | None) -> Array:
        if out is not None and self._facts._in_place:
            check_out(out, x.shape, x.dtype)
            if out.dtype == x.dtype and out.flags.carray and (out is x or not np.may_share_memory(out, x)):
                return self._resolve_into(out, x, step)
        return super()._deliver(x, step, out)

    def prox(self, x: Any, step: float = 1.0, *, out: Array | None = None) -> Array:
        """The minimiser of step f(u) + ½‖u − x‖², written to `out` if that is given; `out` may be `x`."""
        x, step = self._argument(x), non_negative(step, "step")
        return self._deliver(x, step, out) if step else deliver(self._project_domain(x), x, out)

    def conjugate(self) -> "ProxableFunction":
        """The convex conjugate y ↦ sup ⟨y, x⟩ − f(x)."""
        if not self._facts.convex:
            raise TypeError(
                f"{self!r} is not convex, so the prox of its conjugate does not follow from its own"
            )
        return expressions.Conjugate(self)


# These subclass the classes above, whose arithmetic builds them.
from . import expressions, terms  # noqa: E402, I001
from . import composition, sums  # noqa: E402
