"""The forward half of a splitting: gradients of smooth terms, and other operators that are evaluated."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from ..._algebra.calculus.monotone import MonotoneOperator
from ..._algebra.calculus.sums import total
from ..._algebra.calculus.terms import Term
from ..._vectors import Array, DType, all_finite, combine, distance, epsilon, norm, ratio
from .backward import Backward
from .base import Unsuitable
from .criteria import Criterion, Found
from .fusion import Slot


class Forward:
    """The sum of some smooth terms' gradients and a field, either of which may be absent."""

    slope_at_zero: float | None = None  # ‖∇f(0)‖, where a kernel has it at hand; L is then sharp too

    def __init__(self, terms: Sequence[Term], field: MonotoneOperator | None = None) -> None:
        self.terms, self.field = terms, field
        self._function = total([term.whole for term in terms])
        self._parts = [part for part in (self._function, field) if part is not None]
        self.absent, self.valued = not self._parts, field is None
        self.quadratic = self.valued and all(term.atom._facts.quadratic for term in terms)
        bounds = [term.atom.lipschitz for term in terms] + ([] if field is None else [field.lipschitz])
        self.globally_lipschitz = None not in bounds
        self._known: list[tuple[Array, Array]] = []

    def __str__(self) -> str:
        if self.absent:
            return "no gradient"
        return f"{'gradient' if self.valued else 'values'} of {self.name}"

    @property
    def name(self) -> str:
        return " + ".join(map(repr, self._parts))

    @cached_property
    def lipschitz(self) -> float | None:
        return sum(part.lipschitz or 0.0 for part in self._parts) if self.globally_lipschitz else None

    @cached_property
    def least_lipschitz(self) -> float:
        """A number that the best Lipschitz constant, or the one that a user has declared, is not below."""
        bounds = [
            (term.outer.lipschitz or 0.0)
            * (term.operator._norm_estimates()[0] ** 2 if term.operator else 1.0)
            for term in self.terms
        ]
        return max([*bounds, (self.field and self.field.lipschitz) or 0.0])

    def _evaluate(self, x: Array) -> Array:
        values = [] if self._function is None else [self._function._gradient(x)]
        values += [] if self.field is None else [self.field._evaluate(x)]
        return reduce(operator.add, values) if values else np.zeros_like(x)

    def gradient(self, x: Array) -> Array:
        """The last two answers are kept, and their arguments made read-only so that they stay true."""
        for point, gradient in self._known:
            if point is x:
                return gradient
        return self.remember(x, self._evaluate(x))

    def remember(self, x: Array, gradient: Array) -> Array:
        x.setflags(write=False)
        self._known = [(x, gradient), *(known for known in self._known if known[0] is not x)][:2]
        return gradient

    def extrapolate(self, x: Array, previous: Array, inertia: float) -> Array:
        return combine(1 + inertia, x, -inertia, previous) if inertia else x

    def change(self, x: Array, z: Array) -> Array:
        """gradient(z) − gradient(x)."""
        return combine(-1, self.gradient(x), 1, self.gradient(z))

    def search(self, x: Array, backward: Backward, first: float, rule: Criterion) -> Found | None:
        """A whole line search in compiled code, if there is one."""
        return None

    def value(self, x: Array) -> float:
        if not self.valued:
            raise Unsuitable(
                f"this step rule needs function values, and {self.field!r} has none; use CruzNghia"
            )
        return 0.0 if self._function is None else self._function._value(x)

    def is_defined_at(self, x: Array) -> bool:
        return self.globally_lipschitz or not self.valued or math.isfinite(self.value(x))

    def check_finite(self, x: Array, where: str) -> None:
        with np.errstate(all="ignore"):
            if not (all_finite(self.gradient(x)) and self.is_defined_at(x)) and all_finite(x):
                raise ValueError(
                    f"{self.name} gives NaN or inf {where}; check its formula, "
                    "and pass an x0 inside its domain"
                )

    def curvature(self, x: Array, project: Callable[[Array], Array]) -> float:
        """A local estimate of L from two secants, the second along what the first found; or 0 if flat."""
        gradient, estimate = self.gradient(x), 0.0
        noise = np.random.default_rng(0).standard_normal(x.shape).astype(x.dtype)
        direction = combine(0.5 / norm(noise), noise, -ratio(1, norm(gradient)), gradient)
        length = 1e-3 * (norm(x) or 1.0)
        with np.errstate(all="ignore"):
            for _ in range(12):
                near = combine(1, x, length / norm(direction), direction)
                near = near if self.globally_lipschitz else project(near)
                change = combine(1, self.gradient(near), -1, gradient)
                size = norm(change)
                if not math.isfinite(size):
                    length /= 10
                elif size <= 200 * epsilon(x.dtype) * norm(gradient):  # lost in rounding
                    length *= 1e3 if self.globally_lipschitz else 10
                elif estimate:
                    return max(estimate, ratio(size, distance(near, x)))
                else:
                    estimate, direction = ratio(size, distance(near, x)), change
        return estimate


GRADIENT: Slot[[Term, DType], Forward] = Slot()


def forward_of(terms: Sequence[Term], dtype: DType, field: MonotoneOperator | None = None) -> Forward:
    """The best gradient of a sum of smooth terms."""
    return (len(terms) == 1 and field is None and GRADIENT.build(terms[0], dtype)) or Forward(terms, field)
