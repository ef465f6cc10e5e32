"""The map for the LASSO with an explicit matrix: exact work on a few columns at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from .. import _kernels
from .._algebra.calculus.terms import Term
from .._algebra.functions.norms import L1Norm
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.elementary import Matrix
from .._maps.common.base import Map
from .._maps.common.fusion import WORKING_SET, Kernel
from .._maps.common.monitor import floor_share, quotient
from .._model.model import Model
from .._vectors import Array, epsilon, norm
from .stock import is_stock

_EPOCH_WORK = 2e7  # multiply-adds of coordinate descent between two Newton steps
_ROUNDS = 10


def lasso_terms(model: Model) -> tuple[Term, Term, float] | None:
    """The fit, the l1 term and the ridge weight, if the problem is no more than those."""
    if not model.is_minimisation or model.dtype.kind != "f" or len(model.nonsmooth) != 1:
        return None
    plain = [term for term in model.terms if term.operator is None and term.offset is None]
    fits = [term for term in model.smooth if term not in plain]
    if len(fits) != 1 or model.nonsmooth[0] not in plain or not is_stock(model.nonsmooth[0].atom, L1Norm):
        return None
    if not (is_stock(fits[0].operator, Matrix) and all(is_stock(t.atom, SquaredNorm) for t in model.smooth)):
        return None
    if len(model.shape) > 1:  # the matrix acts along an axis
        return None
    return fits[0], model.nonsmooth[0], sum(term.weight for term in model.smooth if term in plain)


class LassoMap(Map):
    """weight/2 ‖Ax − b‖² + ridge/2 ‖x‖² + Σ wᵢ|xᵢ|."""

    def __init__(self, model: Model, fit: Term, l1: Term, ridge: float) -> None:
        super().__init__(model)
        self._ridge = ridge
        assert isinstance(fit.operator, Matrix) and isinstance(l1.atom, L1Norm)
        M = fit.operator._cast(model.dtype)
        self._A = M.tocsc() if scipy.sparse.issparse(M) else M
        self._weight, self._b = (
            fit.weight,
            np.zeros(fit.shape, model.dtype) + (0 if fit.offset is None else fit.offset),
        )
        self._penalties = np.full(model.shape, l1.weight) * l1.atom._bounds(np.zeros(1))
        self._kernels = ["compiled coordinate descent and Newton steps on the Gram matrix of the working set"]
        self._scale = 0.0
        # The columns met so far, as rows in double precision, and their Gram matrix.
        self._columns, self._gram = np.empty(0, int), np.empty((0, 0))
        self._rows = self._gather(self._columns)

    def _gather(self, columns: Array) -> Any:
        A = self._A
        rows = (
            A[:, columns].T if scipy.sparse.issparse(A) or A.flags.f_contiguous else A.take(columns, axis=1).T
        )
        return rows.astype(float, copy=False)

    def _hold(self, columns: Array) -> None:
        """Make these the columns at hand, computing only the new part of their Gram matrix."""
        kept = np.flatnonzero(np.isin(self._columns, columns))
        new = np.setdiff1d(columns, self._columns)
        old_rows = self._rows if len(kept) == len(self._columns) else self._rows[kept]
        stack = scipy.sparse.vstack if scipy.sparse.issparse(old_rows) else np.concatenate
        rows = self._gather(new)
        across, among = (  # BLAS does half the work for a product of an array with its own transpose
            self._weight * (block.toarray() if scipy.sparse.issparse(block) else block)
            for block in (rows @ old_rows.T, rows @ rows.T)
        )
        among[np.diag_indices_from(among)] += self._ridge
        self._gram = np.ascontiguousarray(
            np.block([[self._gram[np.ix_(kept, kept)], across.T], [across, among]])
        )
        self._columns, self._rows = np.append(self._columns[kept], new), stack([old_rows, rows])

    def gradient(self, x: Array) -> Array:
        """That of the smooth part, in double precision."""
        held = np.count_nonzero(x[self._columns]) == np.count_nonzero(x)
        image = self._rows.T @ x[self._columns] if held else self._A @ x
        gradient = (
            self._weight * (self._A.T @ (image - self._b).astype(x.dtype)).astype(float) + self._ridge * x
        )
        if not self._scale:
            self._scale = (self._weight * norm(self._A.T @ self._b) if x.any() else 0.0) or norm(gradient)
        return gradient

    def violations(self, x: Array, gradient: Array) -> Array:
        """For each coordinate, the distance of zero from the partial subdifferential."""
        w = self._penalties
        return np.where(x == 0, np.maximum(np.abs(gradient) - w, 0), np.abs(gradient + w * np.sign(x)))

    def measure(self, x: Array, gradient: Array) -> float:
        left = max(norm(self.violations(x, gradient)) - 4 * epsilon(x.dtype) * self._scale, 0.0)
        share = floor_share(x.dtype)  # however large the data, violations must be small beside the weights
        floor = min(share * self._scale, norm(self._penalties) / share or np.inf)
        return quotient(left, norm(gradient) + floor)

    def residual(self, x: Array) -> float:
        """The violations, beside the gradient."""
        return self.measure(x, self.gradient(x))

    def minimize(self, x: Array, gradient: Array, columns: Array, tolerance: float) -> Array:
        """Improve `x` on these columns, which hold its support, until no violation exceeds `tolerance`."""
        self._hold(columns)
        columns, gram = self._columns, self._gram
        u, slope, w = x[columns].astype(float), gradient[columns], self._penalties[columns]
        epochs = int(np.clip(_EPOCH_WORK / max(gram.size, 1), 10, 200))
        for _ in range(_ROUNDS if len(columns) else 0):
            settled = _kernels.coordinate_descent(u, slope, gram, w, epochs, tolerance)
            _newton_step(u, slope, gram, w)
            if settled:
                break
        x = np.zeros_like(x)
        x[columns] = u
        return x


def _newton_step(u: Array, slope: Array, gram: Array, w: Array) -> None:
    """Go towards the minimiser with the signs of u, as far as those signs hold.

    If the support's columns are dependent, the lifted diagonal sends the step along their null space.
    """
    for _ in range(8):
        support = np.flatnonzero(u)
        if not len(support):
            return
        block = gram[np.ix_(support, support)]
        block[np.diag_indices_from(block)] *= 1 + 1e-13
        try:  # by NumPy, whose BLAS threads are awake already; SciPy's would compete with them
            d = -np.linalg.solve(block, slope[support] + w[support] * np.sign(u[support]))
        except np.linalg.LinAlgError:
            return
        crossing = (d * u[support] < 0) & (w[support] > 0)
        reach = np.divide(-u[support], d, out=np.full_like(d, np.inf), where=crossing)
        move = np.zeros_like(u)
        move[support] = np.where(reach <= min(reach.min(), 1), -u[support], min(reach.min(), 1) * d)
        change = gram @ move
        if not move @ (slope + change / 2) + w @ (np.abs(u + move) - np.abs(u)) < 0:
            return
        u += move
        slope += change
        if reach.min() >= 1:
            return


def recognise(model: Model) -> Callable[[], LassoMap] | None:
    terms = lasso_terms(model)
    return terms and partial(LassoMap, model, *terms)


KERNEL = Kernel(WORKING_SET, recognise, arrays=4)
