"""Methods for one kind of objective each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import count
from .._fused.regression import RegressionMap
from .._maps.common.base import Map, Unsuitable
from .._maps.common.fusion import WORKING_SET
from .._maps.quadratic import QuadraticMap
from .._model.model import Model
from .._vectors import Array
from ._base import Method, State


@dataclass(frozen=True, kw_only=True)
class CG(Method):
    """Conjugate gradients, for a sum of least-squares, quadratic and linear terms.

    Parameters
    ----------
    precondition : bool
        Use an exact solve as the preconditioner, where the operators allow one. A step or two is then
        enough.

    References
    ----------
    Hestenes and Stiefel, Journal of Research of the National Bureau of Standards 49(6), 1952.

    Examples
    --------
    >>> ps.solve(ps.LeastSquares([[1, 0], [1, 1]], [1, 3]), ps.methods.CG()).x.round(9)
    array([1., 2.])
    """

    precondition: bool = False

    def _map(self, model: Model, x0: Array) -> Map:
        return QuadraticMap(model, self.precondition)

    def _iterate(self, quadratic: QuadraticMap, x: Array) -> Iterator[State]:
        return (State(x, residual=residual) for x, residual in quadratic.conjugate_gradients(x))


@dataclass(frozen=True, kw_only=True)
class WorkingSet(Method):
    """For penalised regression with a dense or sparse matrix: solve on a few columns at a time.

    The loss is least squares or `Logistic`. The penalty is any sum of l1 norms, ridges, bounds and norms
    of disjoint groups, and may leave columns free, such as an intercept's. Each step adds to the support
    the columns that violate optimality most, and minimises over those alone, by coordinate descent and
    Newton steps in double precision. The whole matrix is only read to check the rest. The residual is the
    largest violation in any coordinate, beside that coordinate's weight.

    Parameters
    ----------
    size : int
        The most columns to add in a step, until the support is larger than that.

    References
    ----------
    Johnson and Guestrin, "Blitz", ICML 2015. Massias, Gramfort and Salmon, "Celer", ICML 2018.

    Examples
    --------
    >>> lasso = ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm()
    >>> ps.solve(lasso, ps.methods.WorkingSet()).x.round(9)
    array([2.5, 0. ])
    """

    size: int = 100

    def __post_init__(self) -> None:
        count(self.size, "size")

    def _map(self, model: Model, x0: Array) -> Map:
        if (found := WORKING_SET.build(model)) is None:
            raise Unsuitable(
                "it takes real least squares or a Logistic loss with a dense or sparse matrix, plus l1 "
                "norms, ridges, bounds and norms of disjoint groups of the unknown's own elements"
            )
        return found

    def _iterate(self, problem: RegressionMap, x: Array) -> Iterator[State]:
        regression = problem.start(x)
        while True:
            columns, complete = regression.worst(max(self.size, int(np.count_nonzero(regression.x))))
            regression.minimize(columns, complete)
            x, residual = problem.judge(regression)
            yield State(x, residual=residual)
