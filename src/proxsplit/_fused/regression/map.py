"""The map of `methods.WorkingSet`."""

import math
from collections.abc import Callable
from functools import partial

from ..._maps.common.base import Map, Verdict
from ..._maps.common.fusion import WORKING_SET, Kernel
from ..._model.model import Model
from ..._model.pieces import uncut
from ..._vectors import Array, epsilon
from .penalty import Penalty
from .recognition import Fit, multipliers, regression_terms
from .solver import Regression

_PATIENCE = 4  # steps that gain nothing, after which no more are tried


class RegressionMap(Map):
    """Least squares or the logistic loss of a matrix, with l1, ridge and group penalties and bounds."""

    _is_strict = True

    def __init__(self, model: Model, fit: Fit, penalty: Penalty) -> None:
        kernels = ["compiled coordinate descent and Newton steps on the working set, in double precision"]
        super().__init__(model, kernels, [uncut(term) for term in model.nonsmooth])
        self._design, self._loss, self._penalty = fit.design(), fit.loss, penalty
        self._regression: Regression | None = None
        self._duals: list[Array] = []

    def start(self, x: Array) -> Regression:
        return Regression(self._design, self._loss, self._penalty, x.ravel())

    def judge(self, regression: Regression) -> tuple[Array, float]:
        """The point in the problem's shape and precision, and its residual, which counts that rounding."""
        self._regression, self._duals, dtype = regression, [], self._model.dtype
        x, rise = regression.rounded()
        residual = max(regression.residual(), min(rise, 1.0))
        if regression.idle_steps >= _PATIENCE and residual > math.sqrt(epsilon(dtype)) / 4:
            self._verdict = Verdict("stalled")
        return x.reshape(self._model.shape), residual

    def _dual(self, index: int) -> Array:
        regression = self._regression
        assert regression is not None
        if not self._duals:
            self._duals = multipliers(self._model.nonsmooth, self._penalty, regression.x, regression.gradient)
        return self._duals[index].astype(self._model.dtype)

    def residual(self, x: Array) -> float:
        """The largest violation of optimality in a coordinate, beside its weight."""
        return self.start(x).residual()


def recognise(model: Model) -> Callable[[], RegressionMap] | None:
    terms = regression_terms(model)
    return terms and partial(RegressionMap, model, *terms)


KERNEL = Kernel(WORKING_SET, recognise, arrays=12)
