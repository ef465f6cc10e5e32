"""A regression loss(Ax) + penalty(x) in double precision: steps on a working set, and the residual."""

from typing import Any

import numpy as np

from ..._vectors import Array, epsilon
from .design import Design, dense
from .elimination import Elimination
from .losses import Loss
from .penalty import Penalty, divided
from .refinement import refined
from .subproblem import Reduced, Subproblem

_EPSILON = float(np.finfo(float).eps)

# Tuned on benchmarks/regression.py and lasso.py.
_ELIMINATED = 16  # free columns at most, as each adds to the work on every other; the rest are ordinary
_ROUGH, _FINE = 0.05, 1e-5  # what a step leaves of the violations, if some lie outside its columns and if not
_NEWTON_STEPS = 10  # on one working set, for a loss that is not quadratic
_EAGER = 0.2  # the patience with coordinate descent, once it has failed
_COMPANIONS = 4  # columns that join a working set for each violator, at most
_PROGRESS = 1e-9  # a gain of this share of the squared data is no rounding, which spares the bound on that
_EXCUSABLE = 1e-3  # a violation this small beside its weight moves the objective by about its square
_REFINEMENT_WORK = 2e8  # multiply-adds of one orthogonal factorisation, at most
_BATCH = 256  # columns that are gathered at a time to judge their violations

# A coordinate with no weight has its violation measured by the sum of the moduli of the terms of its partial
# derivative. Among correlated columns the objective can be far from its least while that ratio is small,
# hence this share. The tests with offsets and no intercept would show too large a one.
_CANCELLATION = 1e-4
# Dependent columns are no longer so once they are rounded to single precision. In that precision the share is
# larger, and Newton steps are damped, or coefficients with no weight would grow huge to fit the rounding.
_SINGLE_CANCELLATION, _SINGLE_DAMPING = 2e-3, 1e-9


class Regression:
    """The point `x` of a solve, and for each coordinate its violation of optimality.

    Free columns, such as an intercept's, are minimised out of every step and every violation.
    """

    def __init__(self, design: Design, loss: Loss, penalty: Penalty, x: Array) -> None:
        self._dtype, single = x.dtype, x.dtype == np.float32
        self._cancellation, self._damping = (
            (_SINGLE_CANCELLATION, _SINGLE_DAMPING) if single else (_CANCELLATION, 0.0)
        )
        self._design, self._loss, self.penalty = design, loss, penalty
        free = penalty.free()
        self._free = free[np.argsort(-design.counts[free], kind="stable")[:_ELIMINATED]]
        self._free_rows = dense(design.gather(self._free).rows)
        self._weights = penalty.l1 + penalty.radius
        self._movable = np.ones(len(x), bool)
        self._movable[self._free] = False
        self.x = penalty.clip(x.astype(float))
        self._held = design.gather(self._ordered(self.support()))
        self._held_penalty = penalty.on(self._held.columns)
        self._reduced: Reduced | None = None
        self._patience, self._decrease, self._last_ratio = 1.0, np.inf, np.inf
        self.idle_steps = 0  # in a row, that gained no more than rounding
        self._prediction = self._predict(self.x)
        root, self._residual = loss.expansion(self._prediction)
        self._elimination = Elimination(self._free_rows, root)
        self.gradient, self.violations = self._assess()

    def support(self) -> Array:
        """Whether each coordinate, or its group, is non-zero and not eliminated."""
        return (self.penalty.group_sums(self.x != 0) > 0) & self._movable

    def worst(self, count: int) -> tuple[Array, bool]:
        """The support and the next `count` by violation, in whole groups; and whether no violator is left.

        Columns that almost violate optimality fill the count, as they are likely to do so after the step.
        """
        chosen = self.support()
        outside = np.flatnonzero(~chosen & self._movable)
        violations = self.violations[outside]
        violators = int(np.count_nonzero(violations > 0))
        if not violators and len(self._held.columns):
            return self._held.columns, True
        count = min(count, _COMPANIONS * violators)
        if len(outside) > count:  # a violator with no weight comes first
            scores = violations / np.maximum(
                self._weights[outside], _EPSILON**2 * max(violations.max(), 1e-200)
            )
            outside = outside[np.argpartition(-scores, count)[:count]]
        chosen[outside] = True
        return self._ordered(self.penalty.group_sums(chosen) > 0), violators <= count

    def _ordered(self, chosen: Array) -> Array:
        columns, groups = np.flatnonzero(chosen), self.penalty.groups
        return columns if groups is None else columns[np.argsort(groups[columns], kind="stable")]

    def _predict(self, x: Array) -> Array:
        return self._held.image(x[self._held.columns]) + x[self._free].dot(self._free_rows)

    def _expand(self) -> None:
        """Take the quadratic model of the loss at x."""
        self._prediction = self._predict(self.x)
        root, self._residual = self._loss.expansion(self._prediction)
        if not self._loss.is_quadratic:
            self._elimination, self._reduced = Elimination(self._free_rows, root), None

    def _assess(self) -> tuple[Array, Array]:
        """The gradient of the loss, with the free coefficients at their best, and the violations."""
        gradient = self._design.correlations(
            self._elimination.root * self._elimination.project(self._residual)
        )
        violations = self.penalty.violations(self.x, gradient)
        violations[self._free] = 0
        return gradient, violations

    def _hold(self, columns: Array) -> None:
        """Have these columns at hand, or more."""
        held = np.zeros(len(self.x), bool)
        held[self._held.columns] = True
        if not held[columns].all():
            self._held = self._design.gather(columns, self._held)
            self._held_penalty, self._reduced = self.penalty.on(columns), None

    def minimize(self, columns: Array, complete: bool) -> None:
        """Improve x on these columns, which hold its support, by proximal Newton steps."""
        self._hold(columns)
        columns, penalty = self._held.columns, self._held_penalty
        self._decrease, goal = 0.0, None
        for _ in range(1 if self._loss.is_quadratic else _NEWTON_STEPS):
            reduced = self._reduced = self._reduced or Reduced(self._held.rows, self._elimination)
            u, residual = self.x[columns], self._elimination.project(self._residual)
            gradient, scales = reduced.correlations(residual), self._scales(columns, reduced.rows, residual)
            ratio = divided(penalty.violations(u, gradient), scales).max(initial=0)
            if goal is None:
                goal = ratio * (_FINE if complete else _ROUGH)
            elif ratio <= goal and self._free_ratio() <= goal:
                break
            tolerance = goal if self._loss.is_quadratic else max(goal / 2, min(_ROUGH, ratio) * ratio / 2)
            subproblem = Subproblem(reduced, penalty, u, gradient, tolerance * scales)
            target = subproblem.solve(self._patience, self._damping) if len(u) else u
            self._patience = _EAGER if subproblem.took_newton_steps else self._patience
            if not self._search(u, target):
                break
        self.gradient, self.violations = self._assess()

    def _search(self, u: Array, target: Array) -> bool:
        """Go towards the minimiser of the model, as far as the objective falls enough (Armijo's rule)."""
        elimination, penalty = self._elimination, self._held_penalty
        move = self._held.image(target - u)
        free_move = elimination.coefficients(self._residual + elimination.root * move)
        move += free_move.dot(self._free_rows)
        slope = min((elimination.root * self._residual) @ move + penalty.change(u, target), 0)
        step, trial = 1.0, target
        while step > _EPSILON:
            change = self._loss.change(self._prediction, step * move) + penalty.change(u, trial)
            if change <= 0.01 * step * slope:
                self.x[self._held.columns] = trial
                self.x[self._free] += step * free_move
                self._decrease -= change
                self._expand()
                return change < 0
            step /= 2 if step > 0.1 else 8
            trial = penalty.clip(u + step * (target - u))
        return False

    def _scales(self, columns: Array, reduced_rows: Any, residual: Array) -> Array:
        """What the violations of these columns are measured by: their weights, where they have any."""
        weights = self._weights[columns]
        if weights.all():
            return weights
        ridge = self.penalty.ridge[columns] * np.abs(self.x[columns] - self.penalty.centre[columns])
        return np.where(
            weights > 0, weights, self._cancellation * (abs(reduced_rows) @ np.abs(residual) + ridge)
        )

    def _free_ratio(self, noise: Any = 0.0) -> float:
        """The largest derivative along an orthonormal basis of the free columns, beside its terms."""
        basis = self._elimination.basis
        if not len(basis):
            return 0.0
        moduli = np.abs(basis)
        left = np.abs(basis @ self._residual) - (moduli * noise).sum(axis=1)
        return float(divided(left, moduli @ np.abs(self._residual)).max(initial=0))

    def _ratio(self, noise: Array | None = None) -> float:
        """The largest violation beside its scale, up to 1, less what `noise` in the residual explains."""
        ratio = self._free_ratio(0.0 if noise is None else noise)
        columns = np.flatnonzero(self.violations > 0)
        if noise is None:  # a weight is a scale, so only the other columns have to be read
            weights = self._weights[columns]
            ratio = max(ratio, divided(self.violations[columns], weights).max(initial=0))
            columns = columns[weights == 0]
        for first in range(0, len(columns), _BATCH):
            if ratio >= 1:
                break
            batch, residual = columns[first : first + _BATCH], self._elimination.project(self._residual)
            rows, left = self._design.gather(batch).rows, self.violations[batch]
            reduced_rows = self._elimination.reduce(rows)[0]
            if noise is not None:
                sums = abs(rows) @ np.abs(self._elimination.root * residual)
                sums += self._weights[batch] + self.penalty.ridge[batch] * np.abs(self.x[batch])
                left = np.maximum(left - abs(reduced_rows) @ noise - 4 * _EPSILON * sums, 0)
            scales = np.maximum(self._scales(batch, reduced_rows, residual), left)
            ratio = max(ratio, divided(left, scales).max())
        return min(float(ratio), 1.0)

    def _noise(self) -> Array:
        """A bound on the rounding in the residual."""
        sizes = np.abs(self.x[self._held.columns]) @ abs(self._held.rows)
        sizes += np.abs(self.x[self._free]) @ np.abs(self._free_rows)
        return 2 * _EPSILON * (np.abs(self._elimination.root) * sizes + np.abs(self._residual))

    def objective(self) -> float:
        return self._loss.value(self._prediction) + self._held_penalty.value(self.x[self._held.columns])

    def residual(self) -> float:
        """The largest violation beside its scale. Rounding is an excuse only once steps gain nothing.

        If it is to excuse much, the most accurate steps that there are must have been tried.
        """
        ratio = self._ratio()
        last, self._last_ratio = self._last_ratio, ratio
        idle_steps, self.idle_steps = self.idle_steps, 0
        fitted = self._elimination.root * self._prediction
        if ratio < last / 2 or self._decrease > _PROGRESS * float(
            fitted @ fitted + self._residual @ self._residual
        ):
            return ratio
        noise = self._noise()
        if (np.abs(self._residual) <= noise).all() and self.objective() <= noise @ noise:
            return 0.0  # every row is fitted exactly, at no cost
        negligible = 100 * _EPSILON * self.objective() + noise @ noise
        if self._decrease > negligible:
            return ratio
        if ratio > _EXCUSABLE and self._can_refine():
            self._refine(negligible)
            if self._decrease > 2 * negligible:
                return self._ratio()
        elif divided(self.violations, self._weights).max() > _EXCUSABLE:
            self.idle_steps = idle_steps + 1
            return ratio
        self.idle_steps = idle_steps + 1
        return self._ratio(noise)

    def _can_refine(self) -> bool:
        count, length = self._held.rows.shape
        return self.penalty.groups is None and 0 < count**2 * (length + count) <= _REFINEMENT_WORK

    def _refine(self, negligible: float) -> None:
        u = self.x[self._held.columns]
        rows, _, squares = self._elimination.reduce(dense(self._held.rows))
        residual = self._elimination.project(self._residual)
        self._search(u, refined(rows * (squares > 0)[:, None], residual, self._held_penalty, u, negligible))
        self.gradient, self.violations = self._assess()

    def rounded(self) -> tuple[Array, float]:
        """x in the precision of the start, and the share by which rounding raises the objective.

        The free coefficients make up for what they can. They are rounded last.
        """
        dtype = self._dtype
        x, elimination, columns = self.x.astype(dtype), self._elimination, self._held.columns
        if dtype == np.float64:
            return x, 0.0
        error = (x[columns] - self.x[columns]) @ self._held.rows
        x[self._free] = self.x[self._free] + elimination.coefficients(elimination.root * error)
        rise = self._loss.change(self._prediction, self._predict(x - self.x))
        rise += self._held_penalty.change(self.x[columns], x[columns].astype(float))
        explained = elimination.project(elimination.root * self._prediction)  # for a fit that is exact
        size = self.objective() + epsilon(dtype) * float(explained @ explained)
        return x, max(rise, 0) / size if size else 0.0
