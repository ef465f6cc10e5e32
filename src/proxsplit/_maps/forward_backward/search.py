"""Line searches on any forward-backward map. `Forward.search` may be their compiled twin."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._vectors import Array, dot, norm
from ..common.criteria import SMALLEST_SHARE, Criterion, Test
from .trial import Trial

if TYPE_CHECKING:
    from .map import ForwardBackwardMap


_CLEAR_OF_ROUNDING = 500  # roundings of f that the test's allowance must exceed for values to decide it


def endless(fb: "ForwardBackwardMap", first: float) -> ValueError:
    return ValueError(
        f"the line search cannot end: no step from {first:.3g} down passes its test. The gradient of "
        f"{fb._forward.name} must be Lipschitz and finite near the current point, and agree with its value"
    )


def _descends(fb: "ForwardBackwardMap", trial: Trial, level: float) -> bool:
    """Whether f(z) ≤ f(x) + ⟨z − x, ∇f(x)⟩ + ‖z − x‖²/(2α), where `level` is f(x)."""
    allowance, move = trial.distance**2 / (2 * trial.step), trial.move
    if not fb._forward.quadratic:
        value = fb._forward.value(trial.point)
        if not math.isfinite(value):
            return False
        if allowance > _CLEAR_OF_ROUNDING * fb._monitor.rounding * abs(level):
            # By convexity the second test implies the first, which rounding in f may have spoilt.
            excess = value - level + dot(move, trial.gradient)
            return excess <= allowance or -dot(move, trial._rise()) <= allowance
    return -dot(move, trial._rise()) <= 2 * allowance  # exact for a quadratic, and free of cancellation


def _secant_passes(fb: "ForwardBackwardMap", trial: Trial, rule: Criterion) -> bool:
    first = norm(trial._rise())
    if not trial.step * first <= rule.limit * trial.distance:
        return False
    if rule.test is Test.SECANT:
        return fb._forward.is_defined_at(trial.point)
    further = fb._attempt(trial.point, trial.step)
    second, trial._second = norm(further._rise()), further.point
    worst = max(second, first) if rule.test is Test.DOUBLE_MAX else (1 - rule.mu) * second + rule.mu * first
    passes = trial.step * worst <= rule.delta * (trial.distance + further.distance)
    return passes and fb._forward.is_defined_at(trial.point) and fb._forward.is_defined_at(further.point)


def search(fb: "ForwardBackwardMap", x: Array, first: float, rule: Criterion) -> Trial:
    """The first of the steps first * shrinkᵐ that passes. Points outside the domain of f do not."""
    forward, step, gradient = fb._forward, first, None if fb._fused else fb._forward.gradient(x)
    level = forward.value(x) if rule.test is Test.DESCENT and not forward.quadratic else 0.0
    longest = 0.0  # of the moves tried
    with np.errstate(all="ignore"):
        while step >= first * SMALLEST_SHARE:
            trial = fb._attempt(x, step, gradient)
            if gradient is not None:
                forward.remember(x, gradient)
            if trial._negligible and math.isfinite(trial.distance) and fb._forward.is_defined_at(trial.point):
                # Rounding ends every search; but if a real move has shrunk to this, far below the step
                # that the curvature allows, then f is at fault.
                if longest * fb._monitor.rounding**0.5 > trial.distance and step * fb._curvature < 1e-6:
                    break
                return trial
            if math.isfinite(trial.distance):
                longest = max(longest, trial.distance)
                if (
                    _descends(fb, trial, level)
                    if rule.test is Test.DESCENT
                    else _secant_passes(fb, trial, rule)
                ):
                    return trial
            step *= rule.shrink
    raise endless(fb, first)
