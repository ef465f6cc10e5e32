"""Methods for a fixed point of a nonexpansive map S."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._maps.common.base import Map
from .._maps.fixed_point import FixedPointMap
from .._model.model import Model
from .._vectors import Array, combine
from ._base import Method, State, relaxed
from ._parameters import Schedule, harmonic, number, point, sequence


@dataclass(frozen=True, kw_only=True)
class _OnFixedPoints(Method):
    _finds_fixed_points = True

    def _map(self, model: Model, x0: Array) -> Map:
        return FixedPointMap(model, x0)


@dataclass(frozen=True, kw_only=True)
class Mann(_OnFixedPoints):
    """The averaged iteration x⁺ = x + λ(Sx − x), for a `FixedPoint` problem.

    Parameters
    ----------
    relaxation : sequence
        λ, in (0, 1). 1 is allowed too, and converges if S is itself averaged or a contraction.

    References
    ----------
    Mann, Proceedings of the American Mathematical Society 4(3), 1953.

    Examples
    --------
    >>> ps.solve(ps.FixedPoint(lambda x: x[::-1]), ps.methods.Mann(), x0=[1, 3]).x
    array([2., 2.])
    """

    relaxation: Schedule = sequence(0.5, 0, 1, "(]")

    def _iterate(self, S: FixedPointMap, x: Array) -> Iterator[State]:
        for relaxation in self._each("relaxation"):
            x = relaxed(x, S(x), relaxation)
            yield State(x)


@dataclass(frozen=True, kw_only=True)
class Halpern(_OnFixedPoints):
    """The anchored iteration x⁺ = αₙ v + (1 − αₙ) Sx, which tends to the fixed point nearest to v.

    Parameters
    ----------
    alpha : sequence
        In (0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default. The error falls as it does.
    anchor : array_like, optional
        v; x0 by default.

    References
    ----------
    Halpern, Bulletin of the American Mathematical Society 73(6), 1967.

    Examples
    --------
    >>> method = ps.methods.Halpern(anchor=[3, 4])
    >>> ps.solve(ps.FixedPoint(ps.Ball(1)), method, x0=[0, 0], tol=0, max_iter=2000).x.round(2)
    array([0.6, 0.8])
    """

    alpha: Schedule = sequence(harmonic, 0, 1)
    anchor: Any = point()

    def _iterate(self, S: FixedPointMap, x: Array) -> Iterator[State]:
        anchor = self._point("anchor", x)
        for alpha in self._each("alpha"):
            x = relaxed(S(x), anchor, alpha)
            yield State(x)


def harmonic_square(n: int) -> float:
    return 1 / (n + 1) ** 2


@dataclass(frozen=True, kw_only=True)
class SakuraiIiduka(_OnFixedPoints):
    """`Halpern` with conjugate-gradient directions, anchored at the starting point x₁.

    d⁺ = (Sx − x)/α + bₙ d, y = x + α d⁺ and x⁺ = μ aₙ x₁ + (1 − μ aₙ) y, from d = (Sx₁ − x₁)/α.

    Parameters
    ----------
    alpha : float
        Positive.
    mu : float
        In (0, 1].
    a : sequence
        In (0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default.
    b : sequence
        Non-negative and at most aₙ²; 1/(n + 1)² by default.

    References
    ----------
    Sakurai and Iiduka, Fixed Point Theory and Applications, 2014.

    Examples
    --------
    >>> method = ps.methods.SakuraiIiduka()
    >>> ps.solve(ps.FixedPoint(ps.Ball(1)), method, x0=[3, 4], tol=0, max_iter=2000).x.round(2)
    array([0.6, 0.8])
    """

    alpha: float = number(1.0)
    mu: float = number(1.0, 0, 1, "(]")
    a: Schedule = sequence(harmonic, 0, 1)
    b: Schedule = sequence(harmonic_square, 0, 1, "[)")

    def _iterate(self, S: FixedPointMap, x: Array) -> Iterator[State]:
        anchor, d = x, (S(x) - x) / self.alpha
        for a, b in zip(self._each("a"), self._each("b"), strict=False):
            d = combine(1 / self.alpha, S(x) - x, b, d)
            x = relaxed(combine(1, x, self.alpha, d), anchor, self.mu * a)
            yield State(x)
