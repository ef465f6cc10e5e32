"""Self-adaptive methods for split minimisation, and for split feasibility as a special case.

p(x) = ½‖(I − prox_{λg})Ax‖², q(x) = ½‖(I − prox_{λκf})x‖² and s = ‖∇p‖² + ‖∇q‖². As printed, q needs
the κ that is being computed; the previous one is used, and 1 at first.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._algebra.problems import SelfMap
from .._maps.split.map import SplitMap
from .._model.model import Model
from .._vectors import Array, combine, ratio
from ._base import Method, State, relaxed
from ._parameters import Schedule, harmonic, inverse_square, number, point, sequence


@dataclass(frozen=True, kw_only=True)
class _SelfAdaptive(Method):
    rho: Schedule = sequence(2.0, 0, 4)
    smoothing: float = number(1.0)

    def _map(self, model: Model, x0: Array) -> SplitMap:
        return SplitMap(model, x0, self.smoothing)

    def _descent(self, split: SplitMap, u: Array, rho: float, kappa: float) -> tuple[float, Array]:
        """κ = ρ p(u)/s(u), and ∇p(u)."""
        p, _, gradient, s = split.slopes(u, self.smoothing * kappa)
        return rho * ratio(p, s), gradient


def odd_inverse_square(n: int) -> float:
    return 1 / (2 * n + 1) ** 2


@dataclass(frozen=True, kw_only=True)
class InertialConjugate(_SelfAdaptive):
    """Inertia, conjugate-gradient directions and viscosity, for `SplitMinimization` or `SplitFeasibility`.

    With u = xₙ + θₙ(xₙ − xₙ₋₁), p = ½‖(I − prox_{λg})A·‖², q = ½‖(I − prox_{λκf})·‖² at the previous κ,
    and κ = ρ p/(‖∇p‖² + ‖∇q‖²) at u: d⁺ = −κ∇p(u)/α + bₙ d, y = u + α d⁺, and
    x⁺ = aₙ ξ F(x) + (I − aₙ D) prox_{λκf}(y). The defaults are those of the paper's experiments.

    Parameters
    ----------
    rho : sequence
        In (0, 4).
    smoothing : float
        λ, positive.
    inertia : sequence
        θₙ, non-negative; 1/n² by default.
    a : sequence
        In (0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default.
    b : sequence
        In [0, 1/2), and below aₙ²; 1/(2n + 1)² by default.
    alpha, xi : float
        Positive.
    F, D : callable or linear operator, optional
        F is Lipschitz, and D linear and strongly positive. Both are the identity by default. If ξF's
        constant is below D's, the limit is the solution of ⟨(D − ξF)z, x − z⟩ ≥ 0 over all solutions x.
    previous : array_like, optional
        The earlier of the two starting points; x0 by default.

    References
    ----------
    Kaewyong and Sitthithakerngkiet, Mathematics 10(6):874, 2022, Algorithms 1 and 2.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem, ps.methods.InertialConjugate()).x.round(4)
    array([2., 1.])
    """

    inertia: Schedule = sequence(inverse_square, ends="[)")
    a: Schedule = sequence(harmonic, 0, 1)
    b: Schedule = sequence(odd_inverse_square, 0, 0.5, "[)")
    alpha: float = number(1.0)
    xi: float = number(1.0)
    F: Any = None
    D: Any = None
    previous: Any = point()

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        F, D = _or_identity(self.F, "F"), _or_identity(self.D, "D")
        previous = self._point("previous", x)
        kappa, gradient = self._descent(split, x, next(self._each("rho")), 1.0)
        d, kappa = -kappa / self.alpha * gradient, 1.0
        for rho, theta, a, b in zip(*map(self._each, ("rho", "inertia", "a", "b")), strict=False):
            u = combine(1 + theta, x, -theta, previous)
            kappa, gradient = self._descent(split, u, rho, kappa)
            d = combine(-kappa / self.alpha, gradient, b, d)
            z = split.resolve(combine(1, u, self.alpha, d), self.smoothing * kappa)
            previous, x = x, combine(a * self.xi, F(x), 1, z, -a, D(z))
            yield State(x, solution=z, step=kappa)


@dataclass(frozen=True, kw_only=True)
class Abbas(_SelfAdaptive):
    """Self-adaptive steps towards the solution of least norm of a `SplitMinimization` or `SplitFeasibility`.

    With p and q as for `InertialConjugate`, κ = ρ (p + q)/(‖∇p‖² + ‖∇q‖²) at x. Variant 1 takes
    x⁺ = prox_{λκf}((1 − εₙ)x − κ∇p(x)), and variant 2 takes x⁺ = (1 − εₙ) prox_{λκf}(x − κ∇p(x)).

    Parameters
    ----------
    rho : sequence
        In (0, 4).
    smoothing : float
        λ, positive.
    variant : {1, 2}
    epsilon : sequence
        In (0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default. The error falls as it does.

    References
    ----------
    Abbas, AlShahrani, Ansari, Iyiola and Shehu, Numerical Algorithms 78, 2018.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1]], ps.Point([2]))
    >>> ps.solve(problem, ps.methods.Abbas(), x0=[5, 0], tol=0, max_iter=2000).x.round(2)
    array([1., 1.])
    """

    variant: int = 1
    epsilon: Schedule = sequence(harmonic, 0, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variant not in (1, 2):
            raise ValueError(f"variant must be 1 or 2, but it is {self.variant!r}")

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        kappa = 1.0
        for rho, epsilon in zip(self._each("rho"), self._each("epsilon"), strict=False):
            p, q, gradient, s = split.slopes(x, self.smoothing * kappa)
            kappa = rho * ratio(p + q, s)
            before, after = (1 - epsilon, 1) if self.variant == 1 else (1, 1 - epsilon)
            z = split.resolve(combine(before, x, -kappa, gradient), self.smoothing * kappa)
            x = after * z
            yield State(x, solution=z, step=kappa)


@dataclass(frozen=True, kw_only=True)
class InertialHalpern(_SelfAdaptive):
    """Inertial, anchored steps for a `SplitMinimization` or `SplitFeasibility`, and a fixed point of S.

    With u and κ as for `InertialConjugate`, y = prox_{λκf}(u − κ∇p(u)) and
    x⁺ = αₙ x + (1 − αₙ) S(δₙ v + (1 − δₙ) y).

    Parameters
    ----------
    rho : sequence
        In (0, 4).
    smoothing : float
        λ, positive.
    inertia : sequence
        θₙ, non-negative; 1/n² by default.
    alpha : sequence
        In (0, 1).
    delta : sequence
        In (0, 1), falling to 0 with an infinite sum; 1/(n + 1) by default. The error falls as it does.
    anchor : array_like, optional
        v; x0 by default. The limit is the solution nearest to it.
    fixed_point : callable, optional
        S, nonexpansive; the identity by default.
    previous : array_like, optional
        The earlier of the two starting points; x0 by default.

    References
    ----------
    Kaewyong and Sitthithakerngkiet, Axioms 10:109, 2021.

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1]], ps.Point([2]))
    >>> ps.solve(problem, ps.methods.InertialHalpern(anchor=[1, 0]), tol=0, max_iter=2000).x.round(2)
    array([1.5, 0.5])
    """

    inertia: Schedule = sequence(inverse_square, ends="[)")
    alpha: Schedule = sequence(0.25, 0, 1)
    delta: Schedule = sequence(harmonic, 0, 1)
    anchor: Any = point()
    fixed_point: Callable[[Array], Any] | None = None
    previous: Any = point()

    def _map(self, model: Model, x0: Array) -> SplitMap:
        S = None if self.fixed_point is None else SelfMap(self.fixed_point, "fixed_point")
        return SplitMap(model, x0, self.smoothing, S)

    def _iterate(self, split: SplitMap, x: Array) -> Iterator[State]:
        S = _or_identity(self.fixed_point, "fixed_point")
        previous, anchor, kappa = self._point("previous", x), self._point("anchor", x), 1.0
        for rho, theta, alpha, delta in zip(
            *map(self._each, ("rho", "inertia", "alpha", "delta")), strict=False
        ):
            u = combine(1 + theta, x, -theta, previous)
            kappa, gradient = self._descent(split, u, rho, kappa)
            y = split.resolve(combine(1, u, -kappa, gradient), self.smoothing * kappa)
            previous, x = x, relaxed(S(relaxed(y, anchor, delta)), x, alpha)
            yield State(x, solution=y, step=kappa)


def _or_identity(source: Any, name: str) -> Callable[[Array], Array]:
    return (lambda x: x) if source is None else SelfMap(source, name)
