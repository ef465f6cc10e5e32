"""Checks that the formulas of an object belong together."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._algebra.calculus.function import Function, ProxableFunction, SmoothFunction
from .._algebra.calculus.resolvent import Resolvent
from .._algebra.operators.adapters import adapt
from .._algebra.sets.base import Projector
from .._vectors import Array, Shape, distance, dot, epsilon, norm
from .sampler import Sampler


def _require(subject: Any, kind: type, maker: str) -> None:
    if not isinstance(subject, kind):
        raise TypeError(f"{subject!r} is not a {kind.__name__}; {maker} makes one from Python functions")


def check_adjoint(A: Any, *, dtype: Any = None, trials: int = 6, seed: int = 0) -> None:
    """Check that `A` is linear and that ⟨A x, y⟩ = ⟨x, Aᴴ y⟩.

    Examples
    --------
    >>> ps.testing.check_adjoint(ps.linear_operator(np.cumsum, np.cumsum, 5, 5))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: the adjoint of linear_operator(cumsum) is wrong: ...
    """
    A = adapt(A)
    points = Sampler(None, A.in_shape, A.dtype if dtype is None else dtype, 1.0, trials, seed)
    for x, size, _ in points:
        u, y = points.draw(size), points.draw(size, A.out_shape)
        Ax, Au, Ay = A @ x, A @ u, A.H @ y
        miss = distance(A @ (x - 2 * u), Ax - 2 * Au)
        if miss > points.tolerance * (norm(Ax) + norm(Au)):
            raise AssertionError(f"{A!r} is not linear: A(x − 2u) and A x − 2 A u are {miss:.3g} apart")
        left, right = dot(Ax, y), dot(x, Ay)
        # The inner product of random vectors is far smaller than the product of their lengths.
        typical = norm(Ax) * norm(y) / math.sqrt(y.size) + norm(x) * norm(Ay) / math.sqrt(x.size)
        if abs(left - right) > points.tolerance * typical:
            raise AssertionError(
                f"the adjoint of {A!r} is wrong: ⟨A x, y⟩ = {left:.12g}, but ⟨x, Aᴴ y⟩ = {right:.12g}; "
                "look for a missing factor or conjugate, a boundary, or an inverse in the adjoint's place"
            )


def check_firmly_nonexpansive(
    B: Resolvent,
    shape: int | Shape | None = None,
    *,
    dtype: Any = float,
    scale: float = 1.0,
    trials: int = 48,
    seed: int = 0,
) -> None:
    """Check that ‖Jx − Jy‖² ≤ ⟨Jx − Jy, x − y⟩ for J = ``B.resolve(·, step)``, as for every resolvent.

    Examples
    --------
    >>> ps.testing.check_firmly_nonexpansive(ps.resolvent(lambda x, step: x / (1 + step)), 5)
    """
    _require(B, Resolvent, "resolvent")
    points = Sampler(B, shape, dtype, scale, trials, seed)
    for x, size, step in points:
        Jx = B.resolve(x, step)
        for reach in (size, size / 30):
            move = points.draw(reach)
            for _ in range(4):  # a power iteration on 2J − I, which seeks the direction that it stretches
                y = x + move
                change = B.resolve(y, step) - Jx
                before, after = distance(y, x), norm(reflected := 2 * change - (y - x))
                if after > before + points.tolerance * (norm(x) + norm(y) + norm(Jx)):
                    raise AssertionError(
                        f"{B!r} is not firmly nonexpansive at step {step:g}, so methods may diverge on it: "
                        f"‖Jx − Jy‖² = {dot(change, change):.9g} exceeds ⟨Jx − Jy, x − y⟩ = "
                        f"{dot(change, y - x):.9g}"
                    )
                move = reflected * (before / after) if after else points.draw(reach)


def _check_minimal(f: ProxableFunction, points: Sampler, value: Callable[[Array], float], fault: str) -> None:
    """p = prox(x) exactly if (x − p) / step is a subgradient at p. Rivals of p test that inequality."""
    for x, size, step in points:
        p = f.prox(x, step)
        if not math.isfinite(height := value(p)):
            raise AssertionError(f"{f!r} {fault}: at step {step:g} its value at the result is {height}")
        for reach in (1.0, 1e-1, 1e-2, 1e-3, 1e-5):
            noise = points.draw(reach * size)
            moves = [sign * reach * way for sign in (1, -1) for way in (x - p, p)] + [noise, -noise]
            rivals = [f.prox(x + move, step) for move in moves] + [f.prox(p + noise, step * reach)]
            if not f._facts.indicator:
                rivals += [p + move for move in moves]
            for u in rivals:
                other, gap = value(u), distance(u, p)
                # For the true minimiser the objective rises by at least ½‖u − p‖².
                shortfall = dot(x - p, u - p) - step * (other - height)
                lengths = norm(x) + norm(p)
                rounding = step * (abs(height) + abs(other)) + lengths * (distance(x, p) + gap)
                slack = 0.0 if f._facts.indicator else 2e-9 * lengths * distance(x, p)  # of a domain's edge
                if math.isfinite(other) and shortfall > points.tolerance * rounding + slack:
                    raise AssertionError(
                        f"{f!r} {fault}: at step {step:g} and elements of size {size:g}, a point {gap:.3g} "
                        f"from the result breaks the optimality condition by {shortfall:.3g}"
                    )


def _check_least(f: ProxableFunction, points: Sampler, value: Callable[[Array], float], fault: str) -> None:
    """Without convexity, only this holds: no rival has a lower step f(u) + ½‖u − x‖²."""
    for x, size, step in points:
        p = f.prox(x, step)
        least = step * value(p) + distance(p, x) ** 2 / 2
        rivals = [
            f.prox(x + points.draw(reach * size), factor * step)
            for reach in (1, 0.1, 1e-3)
            for factor in (0.3, 1, 3)
        ]
        for u in rivals if f._facts.indicator else [*rivals, x, 0 * x, (x + p) / 2, 0.99 * p, 1.01 * p]:
            if step * value(u) + distance(u, x) ** 2 / 2 < least - points.tolerance * (
                abs(least) + norm(x) ** 2
            ):
                raise AssertionError(f"{f!r} {fault}: at step {step:g}, another point has a lower objective")


def check_prox(
    f: ProxableFunction,
    shape: int | Shape | None = None,
    *,
    dtype: Any = float,
    scale: float = 1.0,
    trials: int = 12,
    seed: int = 0,
) -> None:
    """Check that ``f.prox(x, step)`` minimises step f(u) + ½‖u − x‖², by the values of `f`.

    Examples
    --------
    >>> ps.testing.check_prox(ps.proxable(lambda x: np.sum(x**2), lambda x, step: x / (1 + 2 * step)), 5)
    """
    _require(f, ProxableFunction, "proxable")
    points = Sampler(f, shape, dtype, scale, trials, seed)
    check = _check_minimal if f._facts.convex else _check_least
    check(f, points, f, "has a prox that does not belong to its value")


def check_projection(
    C: Projector,
    shape: int | Shape | None = None,
    *,
    dtype: Any = float,
    scale: float = 1.0,
    trials: int = 12,
    seed: int = 0,
) -> None:
    """Check that ``C.project`` leaves its own results alone, and gives the nearest point of a convex set.

    Examples
    --------
    >>> ps.testing.check_projection(ps.projector(lambda x: np.clip(x, 0, 1)), 5)
    """
    if not (isinstance(C, Function) and C._facts.indicator):
        _require(C, Projector, "projector")
    points = Sampler(C, shape, dtype, scale, trials, seed)
    for x, _, _ in points:
        p = C.prox(x)
        if (moved := distance(C.prox(p), p)) > points.tolerance * (norm(x) + norm(p)):
            raise AssertionError(f"{C!r} is not idempotent: projecting again moves a point by {moved:.3g}")
    check = _check_minimal if C._facts.convex else _check_least
    check(C, points, lambda u: 0.0, "does not give the nearest point of a convex set")


def check_gradient(
    f: SmoothFunction,
    shape: int | Shape | None = None,
    *,
    at: Any = None,
    dtype: Any = float,
    scale: float = 1.0,
    trials: int = 12,
    seed: int = 0,
) -> None:
    """Check ``f.gradient`` against central differences of `f`, and against its Lipschitz constant if any.

    Points outside the domain are skipped. For a small domain, give a point `at` to sample around.

    Examples
    --------
    >>> ps.testing.check_gradient(ps.smooth(lambda x: np.sum(x**4), lambda x: 4 * x**3), 5)
    """
    _require(f, SmoothFunction, "smooth")
    centre = 0.0 if at is None else f._argument(at, "at")
    points = Sampler(f, shape if at is None else np.shape(centre), dtype, scale, trials, seed)
    tried = False
    for offset, size, _ in points:
        x, way = (centre + offset).astype(points.dtype), points.draw(size)
        with np.errstate(all="ignore"):
            if not math.isfinite(f._value(x)):
                continue
            tried, gradient = True, f.gradient(x)
            _check_slope(f, x, gradient, way, points.tolerance)
            if f.lipschitz is not None:
                _check_lipschitz(f, f.lipschitz, x, gradient, way / 10, points.tolerance)
    if not tried:
        raise ValueError(f"{f!r} is not finite at any point tried; pass at, in its domain, and a small scale")


def _check_slope(f: SmoothFunction, x: Array, gradient: Array, way: Array, tolerance: float) -> None:
    """Truncation spoils long differences and rounding short ones, so one length that agrees is enough."""
    claimed, typical = dot(gradient, way), norm(gradient) * norm(way) / math.sqrt(x.size)
    slopes = []
    for h in epsilon(x.dtype) ** (1 / 3) * np.array([1, 10, 0.1, 0.01]):
        ahead, behind = f._value(x + float(h) * way), f._value(x - float(h) * way)
        slopes.append(slope := (ahead - behind) / (2 * h))
        rounding = 4 * epsilon(x.dtype) * (abs(ahead) + abs(behind) + norm(gradient) * norm(x)) / h
        if len(slopes) == 1:
            allowed = tolerance ** (2 / 3) * typical + rounding
        if not math.isfinite(slope) or abs(slope - claimed) <= allowed:
            return
    raise AssertionError(
        f"the gradient of {f!r} is wrong: along a random direction it gives the slope {claimed:.9g}, "
        f"but the values give {slopes[0]:.9g}"
    )


def _check_lipschitz(
    f: SmoothFunction, bound: float, x: Array, gradient: Array, move: Array, tolerance: float
) -> None:
    for _ in range(10):  # a power iteration on the curvature
        change = f._gradient(x + move) - gradient
        if norm(change) > bound * norm(move) + tolerance * (norm(gradient) + bound * norm(x)):
            raise AssertionError(
                f"the Lipschitz constant {bound:g} of {f!r} is too small: its gradient changes at the rate "
                f"{norm(change) / norm(move):.6g}"
            )
        if not norm(change) > 0:
            return
        move = change * (norm(move) / norm(change))
