"""Methods that take two resolvents."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._maps.common.base import Map, Unsuitable
from .._maps.forward_backward.resolvents import ThreeOperatorMap, TwoOperatorMap
from .._model.model import Model
from .._vectors import Array, combine
from ._base import Method, State, default_share
from ._parameters import Schedule, number, sequence


def _three_operator_steps(
    maps: ThreeOperatorMap, x: Array, step: float, relaxations: Iterator[float]
) -> Iterator[State]:
    y = maps.resolve(x, step)
    for relaxation in relaxations:
        maps.admit(step, min(2, 4 - 2 * relaxation))
        z = maps.resolve_other(combine(2, y, -1, x, -step, maps.slope(y)), step)
        residual = maps.mismatch(x, y, z)
        x = combine(1, x, relaxation, z - y)
        y = maps.resolve(x, step)
        yield State(x, solution=y, residual=residual, step=step)


@dataclass(frozen=True, kw_only=True)
class DouglasRachford(Method):
    """y = prox_{γg}(x) and x⁺ = x + λ(prox_{γf}(2y − x) − y), for any two resolvents. The answer is y.

    g is the non-smooth term; of two such, it is the set or else the last. For an inclusion it is B.

    Parameters
    ----------
    step : float, optional
        γ, any positive number. By default 10/L if f is smooth, and otherwise 1.
    relaxation : sequence
        λ, in (0, 2).

    References
    ----------
    Lions and Mercier, SIAM Journal on Numerical Analysis 16(6), 1979.

    Examples
    --------
    >>> ps.solve(ps.L1Norm() + ps.HalfSpace([-1, -2], -2), ps.methods.DouglasRachford()).x.round(4) + 0
    array([0., 1.])
    """

    step: float | None = number(None)
    relaxation: Schedule = sequence(1.0, 0, 2)
    rotation_invariant = True

    def _map(self, model: Model, x0: Array) -> Map:
        return TwoOperatorMap(model, x0)

    def _iterate(self, maps: TwoOperatorMap, x: Array) -> Iterator[State]:
        return _three_operator_steps(maps, x, self.step or maps.fixed_step(10.0), self._each("relaxation"))


@dataclass(frozen=True, kw_only=True)
class DavisYin(Method):
    """Three-operator splitting: y = prox_{γg}(x) and x⁺ = x + λ(prox_{γf}(2y − x − γ∇h(y)) − y).

    For h + f + g with h smooth, or ``Inclusion(A, B + C)`` with A cocoercive. The answer is y.

    Parameters
    ----------
    step : float, optional
        γ, below 2/L. By default 1/L, or less if λ is above 1; L must then be known.
    relaxation : sequence
        λ, in (0, 2 − γL/2).

    References
    ----------
    Davis and Yin, Set-Valued and Variational Analysis 25, 2017.

    Examples
    --------
    >>> problem = ps.LeastSquares(np.eye(2), [3, -4]) + ps.Ball(1) + ps.NonNegative()
    >>> ps.solve(problem, ps.methods.DavisYin()).x.round(4)
    array([1., 0.])
    """

    step: float | None = number(None)
    relaxation: Schedule = sequence(1.0, 0, 2)
    rotation_invariant = True

    def _map(self, model: Model, x0: Array) -> Map:
        maps = ThreeOperatorMap(model, x0)
        if self.step is None and maps.lipschitz is None:
            raise Unsuitable(f"{maps._forward.name} has no Lipschitz constant; declare one, or give a step")
        return maps

    def _iterate(self, maps: ThreeOperatorMap, x: Array) -> Iterator[State]:
        step = self.step or maps.fixed_step(default_share(self.relaxation)) or 1.0
        return _three_operator_steps(maps, x, step, self._each("relaxation"))
