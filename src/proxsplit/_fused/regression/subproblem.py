"""Penalised least squares on the columns of a working set."""

from typing import Any

import numpy as np

from ... import _kernels
from ..._vectors import Array
from .design import dense
from .elimination import Elimination
from .penalty import Penalty, divided

# Tuned on benchmarks/regression.py and lasso.py. Work is counted in multiply-adds of a dense vector loop.
_EPOCHS = 6  # of coordinate descent in a round, which ends in an extrapolation
_ROUNDS = 200  # at most, so that a step ends in good time
_ROUND_OVERHEAD = 8e5  # the work that the Python of one round is worth
_INDEXED = 6  # the work of a multiply-add through an index
_GRAM_COLUMNS = 4096  # the most for which a Gram matrix and its factor are held: 270 MB


class Reduced:
    """The columns C of a working set: weighted, and with the free columns projected out."""

    def __init__(self, rows: Any, elimination: Elimination) -> None:
        self.rows, self._overlaps, self.squares = elimination.reduce(rows)
        count, self._length = rows.shape
        if isinstance(rows, np.ndarray):
            layout = self.rows.ravel(), self._length * np.arange(count + 1), None
            self.epoch_work, self._gram_work = 2.0 * rows.size, count * rows.size / 8
        else:
            layout = self.rows.data, rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
            self.epoch_work = 2.0 * _INDEXED * rows.nnz
            self._gram_work = 6 * _INDEXED * (rows.nnz**2 / self._length + count**2) + 2 * _ROUND_OVERHEAD
        self.columns = _kernels.Columns(self._length, *layout, self._overlaps)
        self._gram: Array | None = None

    def inner(self, image: Array, other: Array) -> float:
        """⟨Cd, Ce⟩, from the images of d and e."""
        m = self._length
        return float(image[:m] @ other[:m] - image[m:] @ other[m:])

    def correlations(self, residual: Array) -> Array:
        """Cᵀr, for a residual that is projected already."""
        return (self.rows @ residual) * (self.squares > 0)

    def gram(self) -> Array:
        if self._gram is None:
            self._gram = gram = dense(self.rows @ self.rows.T)
            if self._overlaps.size:
                gram -= self._overlaps @ self._overlaps.T
            if not self.squares.all():
                gram[self.squares == 0] = gram[:, self.squares == 0] = 0
        return self._gram

    def newton_work(self, support: int) -> float:
        """That of the Gram matrix, of its factor, and of a fair number of changes to the support."""
        count = len(self.squares)
        if count > _GRAM_COLUMNS:
            return np.inf
        return (self._gram_work if self._gram is None else 0) + support**3 / 4 + support**2 * count / 4


class Subproblem:
    """Minimises ⟨gradient, d⟩ + ½‖Cd‖² + penalty(start + d), until no violation is above its tolerance.

    Coordinate descent is quickest where the columns are nearly orthogonal, and can take for ever where they
    are not. Newton steps on the Gram matrix have a high price, which hardly depends on that. So descent
    goes first, and Newton steps take over once it has cost as much as they would.
    """

    def __init__(
        self, reduced: Reduced, penalty: Penalty, start: Array, gradient: Array, tolerances: Array
    ) -> None:
        self._reduced, self._penalty, self._start, self._gradient = reduced, penalty, start, gradient
        head = start, gradient + penalty.ridge_gradient(start), reduced.squares + penalty.ridge, tolerances
        self._table = np.concatenate([head, penalty.table[:5]])
        self.took_newton_steps = False

    def solve(self, patience: float, damping: float) -> Array:
        """The minimiser. Descent may cost `patience` times the work of Newton steps.

        In those, the curvature of a coordinate with no weight is raised by the share `damping`.
        """
        reduced, penalty = self._reduced, self._penalty
        diagonal = penalty.ridge + damping * reduced.squares * (penalty.l1 + penalty.radius == 0)
        descent = _kernels.CoordinateDescent(reduced.columns, self._table, penalty.edges())
        u, image = self._start, reduced.columns.image(np.zeros_like(self._start))
        iterates, work = np.empty((_EPOCHS + 1, len(u))), 0.0
        for _ in range(_ROUNDS):
            iterates[0] = u
            if descent.run(iterates, image):
                break
            work += _EPOCHS * reduced.epoch_work + _ROUND_OVERHEAD
            u = iterates[-1]
            if work < patience * reduced.newton_work(int(np.count_nonzero(u))):
                u, image = self._better(u, image, self._extrapolated(iterates)) or (u, image)
                continue
            self.took_newton_steps, work = True, 0.0
            if penalty.groups is None:
                return self._active_set(u, diagonal)
            u, image = self._group_newton_step(u, image, diagonal)
        return iterates[-1]

    def _better(self, u: Array, image: Array, trial: Array) -> tuple[Array, Array] | None:
        """The trial point and its image, if the objective is lower there."""
        reduced, move = self._reduced, trial - u
        moved = reduced.columns.image(move)
        # ½‖a + b‖² − ½‖a‖² = ⟨b, a + b/2⟩
        change = self._gradient @ move + reduced.inner(moved, image + moved / 2)
        return (trial, image + moved) if change + self._penalty.change(u, trial) < 0 else None

    def _extrapolated(self, iterates: Array) -> Array:
        """Anderson's combination of the epochs (Bertrand and Massias, 2021), with the signs of the last."""
        last, steps = iterates[-1], np.diff(iterates[1:], axis=0)
        gram = (steps * self._reduced.squares) @ steps.T
        gram.flat[:: len(gram) + 1] += 1e-12 * np.trace(gram) + np.finfo(float).tiny ** 0.5
        weights = np.linalg.solve(gram, np.ones(len(gram)))
        trial = last + (weights / weights.sum()) @ (iterates[2:] - last)
        trial[(trial * last <= 0) & (self._penalty.l1 > 0)] = 0
        return self._penalty.clip(trial)

    def _hessian_and_slopes(self, u: Array, diagonal: Array) -> tuple[Array, Array]:
        gram, penalty = self._reduced.gram(), self._penalty
        slopes = self._gradient + gram @ (u - self._start) + penalty.ridge_gradient(u)
        return gram + np.diag(diagonal) if diagonal.any() else gram, slopes

    def _active_set(self, u: Array, diagonal: Array) -> Array:
        hessian, slopes = self._hessian_and_slopes(u, diagonal)
        _kernels.ActiveSet(hessian, self._table).run(u, slopes, 100 + 5 * len(u))
        return u

    def _group_newton_step(self, u: Array, image: Array, diagonal: Array) -> tuple[Array, Array]:
        """A step in the groups that are not zero, where the norm has the Hessian (I − eeᵀ) / length.

        That model does not see the kink at zero, so a group that the step turns round is set to zero.
        """
        penalty, groups = self._penalty, self._penalty.groups
        assert groups is not None
        lengths = penalty.lengths(u)
        unit, bend = divided(u, lengths), divided(penalty.radius, lengths)
        hessian, slopes = self._hessian_and_slopes(u, diagonal)
        live = np.flatnonzero((lengths > 0) | (penalty.radius == 0))
        hessian = hessian[np.ix_(live, live)] + np.diag(bend[live])
        hessian -= np.outer((bend * unit)[live], unit[live]) * (groups[live, None] == groups[live])
        target, slopes = u[live], (slopes + penalty.radius * unit)[live]
        _kernels.ActiveSet(hessian, self._table.take(live, axis=1)).run(target, slopes, 100 + 5 * len(live))
        move = np.zeros_like(u)
        move[live] = target - u[live]
        shrinkage = -divided(penalty.group_sums(unit * move), lengths) * (penalty.radius > 0)
        first_turn = 1 / max(shrinkage.max(), 1)
        steps = [1.0, first_turn**0.5] * int(first_turn < 1) + [first_turn / 3**k for k in range(6)]
        for step in steps:
            trial = np.where(step * shrinkage < 1 - 1e-12, penalty.clip(u + step * move), 0)
            if better := self._better(u, image, trial):
                return better
        return u, image
