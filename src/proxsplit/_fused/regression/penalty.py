"""The penalty of a regression, coordinate by coordinate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._vectors import Array


class Penalty:
    """Σ l1 |x| + ½ Σ ridge (x − centre)² + Σ radius ‖x_group‖, for lower ≤ x ≤ upper.

    Each of those is a row of `table`, with an entry for each coordinate. `groups` gives the coordinates of
    a group one number, and is None if there are no groups. A coordinate outside all groups has a number of
    its own, and no radius.
    """

    def __init__(self, table: Array, groups: Array | None) -> None:
        self.table, self.groups = table, groups
        self.l1, self.ridge, self.lower, self.upper, self.radius, self.centre = table

    @staticmethod
    def zero(size: int) -> "Penalty":
        penalty = Penalty(np.zeros((6, size)), None)
        penalty.lower[:], penalty.upper[:] = -np.inf, np.inf
        return penalty

    def add_groups(self, columns: Array, labels: Array, radii: Array) -> bool:
        """Add group norms, unless a group overlaps another or its coordinates have different radii."""
        columns, labels, radii = columns[radii > 0], labels[radii > 0], radii[radii > 0]
        _, firsts, labels, sizes = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )
        alone = sizes[labels] == 1
        if (radii != radii[firsts][labels]).any() or self.radius[columns[~alone]].any():
            return False
        self.l1[columns[alone]] += radii[alone]
        if not alone.all():
            self.groups = np.arange(len(self.l1)) if self.groups is None else self.groups
            self.groups[columns[~alone]], self.radius[columns[~alone]] = (
                columns[firsts][labels[~alone]],
                radii[~alone],
            )
        return True

    def on(self, columns: Array) -> "Penalty":
        """That of these coordinates, in which each group is whole and stands together."""
        groups = self.groups
        if groups is not None:
            groups = np.cumsum(np.diff(groups[columns], prepend=-1) != 0) - 1
        return Penalty(self.table.take(columns, axis=1), groups)

    def edges(self) -> Array:
        """Where each group starts, and the last one ends, if they stand together."""
        if self.groups is None:
            return np.arange(len(self.l1) + 1)
        return np.flatnonzero(np.diff(self.groups, prepend=-1, append=-1))

    def free(self) -> Array:
        """The coordinates on which it does not depend."""
        unweighted = np.flatnonzero(self.l1 + self.ridge + self.radius == 0)
        return unweighted[np.isinf(self.lower[unweighted]) & np.isinf(self.upper[unweighted])]

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def group_sums(self, values: Array) -> Array:
        """For each coordinate, the sum over its group."""
        return values if self.groups is None else np.bincount(self.groups, values)[self.groups]

    def lengths(self, x: Array) -> Array:
        """For each coordinate, the norm of its group."""
        return np.sqrt(self.group_sums(x * x))

    def ridge_gradient(self, x: Array) -> Array:
        return self.ridge * (x - self.centre)

    def value(self, x: Array) -> float:
        return self.change(np.zeros_like(x), x) + float(self.ridge @ self.centre**2) / 2

    def change(self, x: Array, new: Array) -> float:
        """The value at `new` less that at x, without cancellation."""
        move = new - x
        change = self.l1 @ (np.abs(new) - np.abs(x)) + (self.ridge * move) @ ((new + x) / 2 - self.centre)
        if self.groups is not None:
            change += self.radius @ divided(move * (new + x), self.lengths(new) + self.lengths(x))
        return float(change)

    def violations(self, x: Array, gradient: Array) -> Array:
        """For each coordinate, how far the subdifferential is from zero, given the gradient of the loss.

        Where zero is inside, that is minus the room to spare. A group that is zero is judged as a whole.
        """
        slope = gradient + self.ridge_gradient(x)
        if self.groups is not None:
            lengths = self.lengths(x)
            slope += self.radius * divided(x, lengths)
        downward, upward = slope - self.l1, -slope - self.l1
        moved = np.flatnonzero(x != 0)
        downward[moved] = slope[moved] + np.copysign(self.l1[moved], x[moved])
        upward[moved] = -downward[moved]
        downward[x <= self.lower] = upward[x >= self.upper] = -np.inf
        violations = np.maximum(downward, upward)
        if self.groups is None:
            return violations
        whole = self.lengths(np.maximum(violations, 0)) - self.radius
        return np.where((lengths > 0) | (self.radius == 0), violations, whole)

    def subgradients(self, x: Array, gradient: Array, summands: "Sequence[Penalty]") -> list[Array]:
        """One of each summand, which together come nearest to cancelling the ridge's and this gradient."""
        rest = -gradient - self.ridge_gradient(x)
        of_l1 = np.where(x == 0, rest.clip(-self.l1, self.l1), np.copysign(self.l1, x))
        if self.groups is None and len(summands) == 1 and self.l1.any():  # a lone l1 norm
            return [of_l1]
        rest -= of_l1
        of_groups = np.zeros_like(x)
        if self.groups is not None:
            lengths, wanted = self.lengths(x), self.clip(rest)
            room = np.maximum(self.lengths(wanted), self.radius)
            of_groups = self.radius * np.where(lengths > 0, divided(x, lengths), divided(wanted, room))
            rest -= of_groups
        pressed = [np.where(rest > 0, x >= part.upper, x <= part.lower) for part in summands]
        of_bounds, of_l1 = divided(rest, np.sum(pressed, axis=0)), divided(of_l1, self.l1)
        return [
            part.l1 * of_l1 + (part.radius > 0) * of_groups + at_bound * of_bounds
            for part, at_bound in zip(summands, pressed, strict=True)
        ]


def divided(numerator: Any, denominator: Array) -> Array:
    """The quotient, or zero where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros(denominator.shape), where=denominator != 0)
