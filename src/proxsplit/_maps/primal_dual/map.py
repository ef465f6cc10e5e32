"""The map for primal-dual methods."""

import math
import operator
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..._algebra.calculus.sums import total
from ..._algebra.operators.elementary import Identity
from ..._model.model import Map, Model, Unsuitable, image_dtype, require_terms
from ..._model.pieces import absorbed, merged
from ..._vectors import Array, flat, norm, ratio, real_dtype
from ..common.backward import backward_of
from ..common.forward import Forward
from ..common.gauge import Gauge, quotient


class Iterate(NamedTuple):
    x: Array
    y: Array
    image: Array  # K x
    pull: Array  # Kᴴ y
    gradient: Array  # ∇f(x)


class SaddleMap(Map):
    """f(x) + g(x) + h(Kx): the gradient of f, the prox of g, and the prox of h's conjugate.

    K stacks the operators of all other terms, each scaled to the norm of the first, and dual
    variables are flat real vectors. Without `gradients`, f is empty.
    """

    def __init__(self, model: Model, x0: Array, gradients: bool) -> None:
        super().__init__(model, x0)
        require_terms(model)
        self._forward = Forward(model.smooth if gradients else [])
        terms = model.rough if gradients else model.terms
        for term in terms:
            if not term.atom._proxable:
                raise Unsuitable(
                    f"{term!r} has no prox; give it one, or use CondatVu, which takes its gradient"
                )
        pieces = merged(list(map(absorbed, terms)))
        direct = [piece for piece in pieces if piece.operator is None]
        first = min(
            direct, key=lambda piece: not any(t.atom._is_indicator for t in piece.terms), default=None
        )
        self._backward = backward_of(first.terms if first else [], model.shape, model.dtype)
        self._pieces = [piece for piece in pieces if piece is not first]
        self._functions = [total([term.whole for term in piece.terms]) for piece in self._pieces]
        self._operators = [piece.operator or Identity(model.shape) for piece in self._pieces]
        self._dtypes = [image_dtype(K, model.dtype) for K in self._operators]
        sizes = (
            math.prod(K.out_shape) * (1 + (d.kind == "c"))
            for K, d in zip(self._operators, self._dtypes, strict=True)
        )
        self._spans = [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
        self._kernels = [
            str(self._forward),
            str(self._backward),
            *(f"dual prox of {h!r}" for h in self._functions),
        ]
        self._gauge, self._peak_pull, self._peak_sizes = Gauge(x0), 0.0, [0.0] * len(self._pieces)

    @cached_property
    def _scales(self) -> list[float]:
        bounds = [K._norm_bound() or 1.0 for K in self._operators]
        return [bounds[0] / bound for bound in bounds]

    @cached_property
    def norm(self) -> float:
        """A bound on the norm of K."""
        return math.sqrt(
            sum((c * K._norm_bound()) ** 2 for c, K in zip(self._scales, self._operators, strict=True))
        )

    @property
    def lipschitz(self) -> float | None:
        """A Lipschitz constant of ∇f, or None if none is known."""
        return self._forward.lipschitz

    @property
    def least_lipschitz(self) -> float:
        """A number that L is not below."""
        return self._forward.least_lipschitz

    def local_lipschitz(self, x: Array) -> float:
        """An estimate of L near the starting point."""
        self._forward.check_finite(x, "at the starting point")
        return self._forward.curvature(x, self._backward.project)

    @property
    def least_norm(self) -> float:
        """A number that the norm of K is not below."""
        return self._operators[0]._norm_estimates()[0] if self._operators else 0.0

    def _parts(self, y: Array) -> list[Array]:
        triples = zip(self._spans, self._dtypes, self._operators, strict=True)
        return [y[span].view(dtype).reshape(K.out_shape) for span, dtype, K in triples]

    def _joined(self, parts: list[Array]) -> Array:
        empty = np.empty(0, real_dtype(self._model.dtype))
        return flat(parts[0]) if len(parts) == 1 else np.concatenate([empty, *map(flat, parts)])

    def apply(self, x: Array) -> Array:
        """K x."""
        return self._joined([c * K._apply(x) for c, K in zip(self._scales, self._operators, strict=True)])

    def adjoint(self, y: Array) -> Array:
        """Kᴴ y."""
        triples = zip(self._scales, self._operators, self._parts(y), strict=True)
        return reduce(operator.add, (c * K._adjoint(part) for c, K, part in triples), self._zeros())

    def gradient(self, x: Array) -> Array:
        """∇f(x)."""
        with np.errstate(all="ignore"):  # a step may leave the domain, and is then taken back
            return self._forward.gradient(x)

    def resolve(self, x: Array, step: float) -> Array:
        """prox_{step g}(x)."""
        return self._backward.resolve(x, step)

    def resolve_dual(self, y: Array, step: float) -> Array:
        """prox_{step h*}(y)."""
        triples = zip(self._scales, self._functions, self._parts(y), strict=True)
        return self._joined(
            [ratio(1, c) * h._conjugate_prox(c * part, step * c * c) for c, h, part in triples]
        )

    def measure(self, before: Iterate, after: Iterate, step: float, dual_step: float, fixed: bool) -> float:
        """The residual after a step: the worst of its optimality conditions, each beside its own terms."""
        self._y, gauge = after.y, self._gauge
        dx, dy = after.x - before.x, after.y - before.y
        size, pulls = norm(after.x), max(norm(after.pull), norm(after.gradient))
        left = norm(after.pull - before.pull + after.gradient - before.gradient - dx / step)
        self._peak_pull = max(self._peak_pull, left)
        noise = 2 * gauge.rounding * (size / step + pulls)
        if fixed and noise > max(pulls, self._peak_pull) > 0:  # the step is too short to tell
            return 1.0
        share = gauge.share_at(size)
        errors = [
            quotient(max(left - noise, 0.0), pulls + share * self._peak_pull),
            self._backward.error,
        ]
        gaps = dy / dual_step - (after.image - before.image)
        for k, span in enumerate(self._spans):
            gap, length = norm(gaps[span]), norm(after.image[span])
            self._peak_sizes[k] = max(self._peak_sizes[k], gap, length)
            noise = 2 * gauge.rounding * (self.norm * size + norm(after.y[span]) / dual_step)
            errors.append(quotient(max(gap - noise, 0.0), max(length, share * self._peak_sizes[k])))
        return max(errors) if size + left < gauge.largest else math.nan

    def _dual(self, index: int) -> Array:
        return self._scales[index] * self._parts(self._y)[index]
