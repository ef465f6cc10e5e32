"""The scene's edges, given the blur: the picture with the fewest gradients that explains the data.

It minimises ½‖psf ∗ x − b‖² + weight · ‖∇x‖₀ (Xu, Zheng and Jia, CVPR 2013). A count of gradients, unlike any
norm of them, prefers a step to a ramp, and that is what draws the kernel away from "no blur".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._algebra.calculus.function import ProxableFunction
from ..._algebra.functions.quadratic import LeastSquares
from ..._algebra.operators import LinearOperator
from ..._algebra.operators.differences import Gradient
from ..._algebra.structure.records import FunctionStructure
from ..._maps.admm.map import ADMMMap
from ..._solving.driver import solve
from ..._vectors import Array
from ...methods import Method, State

# The least gradient that survives the first step and the last, on a picture of unit contrast, and the steps
# between them. benchmarks/blind.py would show them wrong.
_FIRST_THRESHOLD, _LAST_THRESHOLD, _STEPS = 0.5, 0.015, 8


class EdgeCount(ProxableFunction):
    """The number of points at which a field, with its components on axis 0, is not zero."""

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(convex=False)

    def _value(self, x: Array) -> float:
        return float(np.count_nonzero(x.any(axis=0)))

    def _prox(self, x: Array, step: Any) -> Array:
        return x * (np.einsum("i...,i...", x, x) > 2 * step)


@dataclass(frozen=True, kw_only=True)
class Continuation(Method):
    """ADMM with a penalty that grows geometrically, which lets the strongest edges in first."""

    penalty: float
    growth: float
    map_type = ADMMMap

    def _iterate(self, admm: ADMMMap, x: Array) -> Iterator[State]:
        penalty = self.penalty
        while True:
            sweep = admm.step(x, [penalty])
            x, penalty = sweep.x, penalty * self.growth
            yield State(x, residual=sweep.residual)


def cartoon(blur: LinearOperator, data: Array, weight: float) -> Array:
    """A piecewise constant scene for periodic data of about unit contrast."""
    problem = LeastSquares(blur, data) + weight * EdgeCount() @ Gradient(data.shape, boundary="periodic")
    method = Continuation(
        penalty=2 * weight / _FIRST_THRESHOLD**2,
        growth=(_FIRST_THRESHOLD / _LAST_THRESHOLD) ** (2 / (_STEPS - 1)),
    )
    return solve(problem, method, x0=data, tol=0, max_iter=_STEPS, evaluate=False).x
