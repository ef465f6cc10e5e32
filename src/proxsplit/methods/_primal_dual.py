"""Primal-dual splitting, which needs no linear solve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from .._maps.common.base import Map
from .._maps.primal_dual.map import PrimalDualMap
from .._maps.primal_dual.steps import StepBalancer
from .._model.model import Model
from .._vectors import Array
from ._base import Method, State
from ._parameters import number


@dataclass(frozen=True, kw_only=True)
class _PrimalDual(Method):
    step: float | None = number(None)
    dual_step: float | None = number(None)
    rotation_invariant = True
    _gradients: ClassVar[bool]

    def _map(self, model: Model, x0: Array) -> Map:
        return PrimalDualMap(model, x0, self._gradients)

    def _iterate(self, saddle: PrimalDualMap, x: Array) -> Iterator[State]:
        now = saddle._at(x)
        steps = StepBalancer(saddle, now, self.step, self.dual_step)
        while True:
            tau, sigma = steps.primal, steps.dual
            after = saddle._advance(now, tau, sigma)
            if steps.admits(now, after.x, after.gradient):
                residual, now = saddle._measure(now, after, tau, sigma, steps.fixed), after
                yield State(now.x, residual=residual, step=tau)
                steps.adapt(now)


@dataclass(frozen=True, kw_only=True)
class CondatVu(_PrimalDual):
    """Primal-dual splitting for f(x) + g(x) + Σ hᵢ(Kᵢx), which takes the gradient of every smooth term.

    x⁺ = prox_{τg}(x − τ∇f(x) − τKᴴy) and y⁺ = prox_{σh*}(y + σK(2x⁺ − x)), where K stacks the Kᵢ, each
    scaled to the norm of the first.

    Parameters
    ----------
    step, dual_step : float, optional
        τ and σ, with 1/τ − σ‖K‖² > L/2. One determines the other. If neither is given, their ratio
        adapts, ever more rarely, to how far x and y move; an unknown L is then found by backtracking.

    References
    ----------
    Condat, Journal of Optimization Theory and Applications 158, 2013. Vũ, Advances in Computational
    Mathematics 38, 2013.

    Examples
    --------
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + 2 * ps.L1Norm() @ ps.Gradient(4)
    >>> ps.solve(problem, ps.methods.CondatVu()).x.round(4)
    array([1.5, 1.5, 3.5, 3.5])
    """

    _gradients = True


@dataclass(frozen=True, kw_only=True)
class PDHG(_PrimalDual):
    """The primal-dual hybrid gradient method for g(x) + Σ hᵢ(Kᵢx), which takes the prox of every term.

    This is `CondatVu` without f: x⁺ = prox_{τg}(x − τKᴴy) and y⁺ = prox_{σh*}(y + σK(2x⁺ − x)).

    Parameters
    ----------
    step, dual_step : float, optional
        τ and σ, with τσ‖K‖² ≤ 1. One determines the other. If neither is given, their ratio adapts,
        ever more rarely, to how far x and y move.

    References
    ----------
    Chambolle and Pock, Journal of Mathematical Imaging and Vision 40, 2011.

    Examples
    --------
    >>> problem = ps.SquaredNorm().shift([0, 1, 4, 5]) + 2 * ps.L1Norm() @ ps.Gradient(4)
    >>> ps.solve(problem, ps.methods.PDHG()).x.round(4)
    array([1.5, 1.5, 3.5, 3.5])
    """

    _gradients = False
