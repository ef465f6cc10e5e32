"""The map for a sum of quadratics."""

import math
import operator
from collections.abc import Iterator
from functools import reduce
from itertools import repeat

import numpy as np

from .._algebra.calculus.terms import Term
from .._algebra.operators.elementary import Identity
from .._algebra.operators.normal import NormalSystem, normal_system, unguessed
from .._model.model import Model
from .._numerics.conjugate_gradients import conjugate_gradients
from .._vectors import Array, epsilon, norm
from .common.base import Map, Unsuitable, require_terms
from .common.forward import Forward
from .common.monitor import floor_share, quotient


def _hessian_product(term: Term, d: Array) -> Array:
    """The term's Hessian times d."""
    K = term.operator
    curvature = term.atom._facts.curvature
    if curvature and K is not None and K._facts._quick_normal:
        return term.weight * curvature * K._apply_normal(d)
    y = d if K is None else K._apply(d)
    if not curvature:
        y = term.atom._gradient(y) - term.atom._gradient(np.zeros_like(y))
    return term.weight * (curvature or 1.0) * (y if K is None else K._adjoint(y))


def _gradient_scale(term: Term) -> float:
    """The size of the term's gradient at zero, had nothing cancelled in it."""
    if term.offset is None or term.operator is None:
        return 0.0
    return (term.outer.lipschitz or 0.0) * math.sqrt(term.operator._mean_gain()) * norm(term.offset)


class QuadraticMap(Map):
    """A convex quadratic, whose minimiser solves a linear system."""

    def __init__(self, model: Model, precondition: bool) -> None:
        super().__init__(model)
        require_terms(model)
        for term in model.terms:
            if not term.atom._facts.quadratic:
                raise Unsuitable(f"{term!r} is not quadratic")
        self._forward = Forward(model.terms)
        self._curved = [
            term for term in model.terms if term.atom._facts.curvature != 0 and term.atom.lipschitz != 0
        ]
        self._system = self._exact_system() if precondition else None
        self._kernels = [f"preconditioner: {self._system.description if self._system else 'none'}"]
        self._scale = math.nan

    def _exact_system(self) -> NormalSystem | None:
        """Not for too few equations, where plain steps from zero find the solution of least norm."""
        terms, shape = self._curved, self._model.shape
        squares = all(term.atom._facts.curvature for term in terms)
        if not squares or sum(math.prod(term.shape) for term in terms) < math.prod(shape):
            return None
        system = normal_system([term.operator or Identity(shape) for term in terms], self._model.dtype)
        return system if system.exact else None

    def _relative(self, left: float) -> float:
        return quotient(left, floor_share(self._model.dtype) * self._scale)

    def residual(self, x: Array) -> float:
        """The gradient's norm, beside that at zero."""
        return self._relative(norm(self._forward.gradient(x)))

    def conjugate_gradients(self, x: Array) -> Iterator[tuple[Array, float]]:
        """Iterates and residuals. Once only rounding is left, they stay as they are."""
        r = -self._forward.gradient(x)
        self._scale = norm(self._forward.gradient(self._zeros())) or norm(r)
        solver = (
            self._system.solver([term.outer._facts.curvature for term in self._curved])
            if self._system
            else None
        )

        def hessian(d: Array) -> Array:
            return reduce(operator.add, (_hessian_product(term, d) for term in self._curved), 0 * d)

        # Steps on a residual that is only rounding run away along any null space, so it is renewed first.
        rounding, first = 4 * epsilon(x.dtype), math.inf
        share = math.sqrt(rounding) if solver else rounding  # an exact solve loses nothing by starting again
        noise = rounding * max(self._scale, sum(map(_gradient_scale, self._curved)))
        while noise < norm(r) < first / 2:
            first, steps = norm(r), conjugate_gradients(hessian, x, r, solver and unguessed(solver))
            x, left = next(steps)
            while not left <= max(share * first, noise):
                yield x, self._relative(left)
                x, left = next(steps)
            r = -self._forward.gradient(x)
            yield x, self._relative(norm(r))
        yield from repeat((x, 0.0 if math.isfinite(norm(r)) else math.nan))
