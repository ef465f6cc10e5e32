"""The proximity function of a split problem (Censor and others, 2005): squared distances from sets."""

import operator
from collections.abc import Sequence
from functools import cached_property, reduce

from ..._algebra.operators import LinearOperator
from ..._vectors import Array, DType, norm, ratio, squared_norm
from ..common.backward import Backward
from ..common.forward import Forward
from ..common.fusion import Slot


class Proximity(Forward):
    """Σ weight/2 ‖(I − prox_g) A x‖² over pairs (A, g), with g's value added where it is not a set.

    `outer` holds the resolvents in use, which the CQ family replaces at each step.
    """

    images_are_excesses = False  # whether `images` holds A x − b for a set that is the one point b

    def __init__(
        self, operators: Sequence[LinearOperator], outer: Sequence[Backward], weight: float = 1.0
    ) -> None:
        super().__init__([])
        self.operators, self.outer, self.smoothing = operators, list(outer), 1.0
        self._functions, self.absent = [g.function for g in outer], False
        # Several sets count alike, whatever the units of their operators.
        self.weights = (
            [weight] if len(operators) == 1 else [ratio(1, A._norm_bound() ** 2) for A in operators]
        )
        self.quadratic = all(g._facts._point is not None for g in self._functions)
        self.valued = all(g._facts.valued for g in self._functions)
        self._images: list[tuple[Array, list[Array]]] = []

    def __str__(self) -> str:
        return f"gradient of {self.name}"

    @property
    def name(self) -> str:
        pairs = zip(self.operators, self._functions, strict=True)
        return " + ".join(f"½ dist({A!r} @ x, {g!r})²" for A, g in pairs)

    @cached_property
    def lipschitz(self) -> float | None:
        return sum(w * A._norm_bound() ** 2 for w, A in zip(self.weights, self.operators, strict=True))

    @cached_property
    def least_lipschitz(self) -> float:
        return max(w * A._norm_estimates()[0] ** 2 for w, A in zip(self.weights, self.operators, strict=True))

    def replace(self, index: int, resolvent: Backward) -> None:
        self.outer[index], self._known = resolvent, []

    def _remember(self, x: Array, images: list[Array]) -> list[Array]:
        x.setflags(write=False)
        self._images = [(x, images), *self._images[:1]]
        return images

    def _compute_images(self, x: Array) -> list[Array]:
        return [A._apply(x) for A in self.operators]

    def images(self, x: Array) -> list[Array]:
        for point, images in self._images:
            if point is x:
                return images
        return self._remember(x, self._compute_images(x))

    def image_size(self, index: int, image: Array) -> float:
        return norm(image)

    def excesses(self, x: Array) -> list[Array]:
        return [y - g.resolve(y, self.smoothing) for y, g in zip(self.images(x), self.outer, strict=True)]

    def _evaluate(self, x: Array) -> Array:
        parts = zip(self.weights, self.operators, self.excesses(x), strict=True)
        return reduce(operator.add, (A._adjoint(w * r) for w, A, r in parts))

    def normal(self, v: Array) -> Array:
        """Σ weight AᴴA v."""
        pairs = zip(self.weights, self.operators, strict=True)
        return reduce(operator.add, (w * A._apply_normal(v) for w, A in pairs))

    def half_squared_distance(self, x: Array) -> float:
        return sum(w * squared_norm(r) for w, r in zip(self.weights, self.excesses(x), strict=True)) / 2

    def value(self, x: Array) -> float:
        parts = zip(self.weights, self._functions, self.images(x), strict=True)
        rest = sum(w * g._value(g._prox(y, self.smoothing)) for w, g, y in parts if not g._facts.indicator)
        return self.half_squared_distance(x) + self.smoothing * rest


PROXIMITY: Slot[[LinearOperator, Backward, DType], Proximity] = Slot()
