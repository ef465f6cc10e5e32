"""The base classes of convex functions."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import deliver, finite_result, is_scalar, non_negative
from ..._vectors import Array, Shape, norm
from ..operators.adapters import adapt
from ..structure.immutable import derived
from .resolvent import OnArrays, Resolvent, weight_of

if TYPE_CHECKING:
    from .terms import Term


class Function(OnArrays, ABC):
    """A closed convex function of an array. What else it can do is asked of it, through its traits."""

    _is_smooth = False  # `_gradient` works
    _proxable = False  # `_prox` works
    _prox_is_exact = True  # and it is a closed form or a direct solve, not an inner iteration
    _is_separable = False  # a sum over elements, whose `_prox` also takes an array of steps
    _is_indicator = False  # zero on a set and infinite outside
    _homogeneous = False  # f(t x) = t f(x) for t > 0, as for a norm or a cone
    _is_quadratic = False  # the gradient is affine
    _valued = True  # `_value` works, as it does not for a bare resolvent
    _has_conjugate = False  # `_conjugate_value` works
    _coercive = False  # the conjugate is finite near zero, so `_dual_scale` is positive

    @abstractmethod
    def _value(self, x: Array) -> float: ...

    def _gradient(self, x: Array) -> Array:
        raise TypeError(f"{self!r} has no gradient; MoreauEnvelope(f, parameter) is a smooth stand-in")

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
        return float(math.isfinite(self._conjugate_value(y)))

    def _weighted_conjugate_value(self, y: Array, weight: float) -> float:
        return weight * self._conjugate_value(y / weight)

    def _weighted_dual_scale(self, y: Array, weight: float) -> float:
        return self._dual_scale(y / weight)

    def _project_domain(self, x: Array) -> Array:
        """The nearest point of the domain's closure, which is the limit of the prox for small steps."""
        if not self._proxable or (not self._is_indicator and self._valued and math.isfinite(self._value(x))):
            return x
        return self._prox(x, np.finfo(x.dtype).eps.item() ** 2 * (norm(x) or 1.0))

    def _isotropic_curvature(self) -> float | None:
        """μ, if this is μ/2 ‖x‖² plus an affine function."""
        return None

    def _as_terms(self, shape: Shape) -> "list[Term]":
        """This function on arrays of `shape`, as a sum of weighted, shifted and composed atoms."""
        return [terms.Term(self, shape)]

    def __call__(self, x: Any) -> float:
        """The value at `x`, which is inf outside the domain."""
        value = float(self._value(self._argument(x)))
        if math.isnan(value):
            raise ValueError(f"the value of {self!r} is NaN at this x; it should be inf outside its domain")
        return value

    def shift(self, b: Any) -> "expressions.Expression":
        """The function x ↦ f(x − b)."""
        return expressions.Shifted(self, b)

    def __mul__(self, weight: float) -> "expressions.Expression":
        return expressions.Scaled(weight_of(weight, self), self)

    def __rmul__(self, weight: float) -> "expressions.Expression":
        return self * weight

    def __truediv__(self, divisor: float) -> "expressions.Expression":
        return self * (1 / divisor)

    def __matmul__(self, A: Any) -> "expressions.Expression":
        return composition.Composed(self, adapt(A, out_shape=self._domain_shape))

    def __add__(self, other: Any) -> "expressions.Expression":
        return sums.Sum(self, expressions.as_function(other))

    def __radd__(self, other: Any) -> "Function":
        return self if is_scalar(other) and other == 0 else expressions.as_function(other) + self

    def __neg__(self) -> "Function":
        raise TypeError(
            f"the negative of {self!r} is not convex; only sums with weights >= 0 can be minimised"
        )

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

    _is_smooth = True

    @abstractmethod
    def _gradient(self, x: Array) -> Array: ...

    def gradient(self, x: Any, *, out: Array | None = None) -> Array:
        """The gradient at `x`, written to `out` if that is given."""
        x = self._argument(x)
        return deliver(finite_result(self._gradient(x), self), x, out)


class ProxableFunction(Function, Resolvent):  # type: ignore[misc]
    """A convex function with a proximal map, which is the resolvent of its subdifferential.

    A subclass writes ``_value(x)`` and ``_prox(x, step)``; `proxable` makes one from functions.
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

    _proxable = True

    @abstractmethod
    def _prox(self, x: Array, step: Any) -> Array: ...

    def _resolve(self, x: Array, step: float) -> Array:
        return self._prox(x, step)

    def prox(self, x: Any, step: float = 1.0, *, out: Array | None = None) -> Array:
        """The minimiser of step f(u) + ½‖u − x‖², written to `out` if that is given; `out` may be `x`."""
        x, step = self._argument(x), non_negative(step, "step")
        return self._deliver(x, step, out) if step else deliver(self._project_domain(x), x, out)

    def conjugate(self) -> "ProxableFunction":
        """The convex conjugate y ↦ sup ⟨y, x⟩ − f(x)."""
        return expressions.Conjugate(self)


# These subclass the classes above, whose arithmetic builds them.
from . import expressions, terms  # noqa: E402, I001
from . import composition, sums  # noqa: E402
