"""The map for split feasibility and split minimisation."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ... import _kernels
from ..._algebra.operators import LinearOperator
from ..._algebra.operators.elementary import Identity
from ..._algebra.problems import SelfMap, SplitProblem
from ..._algebra.sets.level import Cut
from ..._model.model import Model, on_reals
from ..._vectors import Array, distance, dot, norm, ratio, squared_norm
from ..common.backward import Backward
from ..common.base import Unsuitable
from ..common.monitor import quotient
from ..forward_backward.map import ForwardBackwardMap
from .proximity import PROXIMITY, Proximity


class _Relaxed(Backward):
    """The half-space that stands in for a level set during one step."""

    def __init__(self, cut: Cut) -> None:
        super().__init__(cut, cut.normal.shape, cut.normal.dtype)

    def resolve(self, x: Array, step: float) -> Array:
        return self.function._project(x)

    @property
    def kernel(self) -> _kernels.Prox:  # type: ignore[override]
        return self.function._compiled_prox(self.shape, self.dtype)


def _holds(g: Any, zero: Array) -> bool:
    """Whether 0 minimises g. A user's formula may fail just there, and then it is taken not to."""
    try:
        with np.errstate(all="ignore"):
            return g._functions[0](zero) <= 0 if g._facts._by_cuts else not g._prox(zero, 1.0).any()
    except (ValueError, ArithmeticError):
        return False


class SplitMap(ForwardBackwardMap):
    """The forward-backward map of f(x) = ½‖(I − P_Q)Ax‖² over C.

    Further sets on either side add their squared distances to f. For split minimisation, read the
    prox of each function for its projection. The residual is the violation of the constraints.
    """

    _forward: Proximity
    _judges = True

    def __init__(self, model: Model, x0: Array, smoothing: float = 1.0, also: SelfMap | None = None) -> None:
        """`smoothing` is the step of the outer proxes, and a solution must be a fixed point of `also`."""
        problem, dtype = model.problem, model.dtype
        if not isinstance(problem, SplitProblem):
            raise Unsuitable("it takes a SplitFeasibility or SplitMinimization problem")
        pairs: list[tuple[LinearOperator, Any]] = [
            *problem._outer,
            *((Identity(model.shape), C) for C in problem._inner[1:]),
        ]
        operators: list[Any] = [on_reals(A, model.shape, g._data_dtype, dtype) for A, g in pairs]
        outer = [Backward(g, A.out_shape, dtype) for A, g in pairs]
        self._inner: Any
        self._inner, self._outer = problem._inner[0], [g for _, g in pairs]
        self._peaks = [0.0] * (2 * len(pairs) + 2)
        fused = PROXIMITY.build(operators[0], outer[0], dtype) if len(pairs) == 1 else None
        super().__init__(
            model, x0, (fused or Proximity(operators, outer), Backward(self._inner, model.shape, dtype))
        )
        self._forward.smoothing, self._also = smoothing, also

    def relax(self, x: Array) -> None:
        """Replace each level set, until the next call, by its half-space at `x` or at the image of `x`."""
        x = self._own(x)
        if self._inner._facts._by_cuts:
            self._backward = _Relaxed(self._inner._cut(x))
        for index, Q in enumerate(self._outer):
            if Q._facts._by_cuts:
                self._forward.replace(index, _Relaxed(Q._cut(self._forward.images(x)[index])))

    def _prepare(self) -> None:
        """The scale of f is that of its operators, whichever sets are active."""
        if math.isnan(self._curvature):
            v = self._zeros() + 1
            v.ravel()[::3] = -0.5
            image = self._forward.normal(v)
            self._curvature = ratio(squared_norm(image), dot(v, image))

    def _natural_step(self) -> float:
        return ratio(1, self._curvature) or 1.0

    @cached_property
    def _zero_solves(self) -> bool:
        zeros = self._zeros(), *(np.zeros(Q.shape, Q.dtype) for Q in self._forward.outer)
        return all(map(_holds, (self._inner, *self._outer), zeros))

    def _floor(self, slot: int, x: Array) -> float:
        """The largest size seen, for a point that may vanish at a solution.

        A far start would then hide a gap that never closes. So unless 0 is a solution, ‖A‖‖x‖ bounds it.
        """
        if self._zero_solves:
            return self._peaks[2 * slot]
        self._prepare()
        gain = math.sqrt(ratio(self._curvature, self._forward.weights[slot - 1])) if slot else 1.0
        return min(self._peaks[2 * slot], gain * norm(x))

    def _violation(
        self, slot: int, g: Any, x: Array, y: Array, size: float, gap: float | None = None
    ) -> float:
        if gap is None:
            gap = g._cut(y).distance if g._facts._by_cuts else distance(y, g._prox(y, 1.0))
        peaks = self._peaks
        peaks[2 * slot], peaks[2 * slot + 1] = max(peaks[2 * slot], size, gap), max(peaks[2 * slot + 1], gap)
        if not peaks[2 * slot] < self._monitor.largest:
            return math.nan
        share = self._monitor.share
        scale = size if size >= share * peaks[2 * slot] else max(size, share * self._floor(slot, x))
        # A prox moves a point by at most its step times a slope, however far away the minimisers are.
        scale = scale if g._facts.indicator else min(scale, peaks[2 * slot + 1])
        return quotient(max(gap - self._monitor.rounding * size, 0.0), scale)

    def residual(self, x: Array) -> float:
        """The largest distance of `x` or an image from its set, relative to that point's size."""
        x, forward = self._own(x), self._forward
        worst = self._violation(0, self._inner, x, x, norm(x))
        for index, (Q, y) in enumerate(zip(self._outer, forward.images(x), strict=True)):
            gap = norm(y) if forward.images_are_excesses else None
            worst = max(self._violation(index + 1, Q, x, y, forward.image_size(index, y), gap), worst)
        return (
            worst
            if self._also is None
            else max(worst, self._monitor.relative(distance(x, self._also(x)), norm(x)))
        )

    def resolve(self, x: Array, step: float = 1.0) -> Array:
        """The projection on C, or on its half-space; for split minimisation, the prox of step f."""
        return super().resolve(x, step) if step or self._inner._facts.indicator else self.project(x)

    def slopes(self, x: Array, parameter: float) -> tuple[float, float, Array, float]:
        """p(x), q(x), ∇p(x) and ‖∇p(x)‖² + ‖∇q(x)‖², for p = f and q = ½‖(I − prox_{parameter g})x‖²."""
        x = self._own(x)
        gradient = self._forward.gradient(x)
        away = distance(x, self.resolve(x, parameter)) ** 2
        return self._forward.half_squared_distance(x), away / 2, gradient, squared_norm(gradient) + away
