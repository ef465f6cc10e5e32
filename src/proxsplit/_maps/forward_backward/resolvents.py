"""The maps for two resolvents."""

from collections.abc import Sequence

from ..._algebra.calculus.expressions import Implicit
from ..._algebra.calculus.resolvent import Resolvent
from ..._algebra.calculus.terms import Term
from ..._model.model import Model
from ..._vectors import Array, distance, norm, ratio
from ..common.backward import backward_of
from ..common.base import Unsuitable
from ..common.forward import Forward, forward_of
from ..common.monitor import quotient
from .map import ForwardBackwardMap


def _all_but_one(terms: Sequence[Term]) -> tuple[list[Term], list[Term]]:
    """The one is a set, if there is any, and otherwise the last."""
    terms = sorted(terms, key=lambda term: bool(term.atom._facts.indicator and term.operator is None))
    return terms[:-1], terms[-1:]


class ThreeOperatorMap(ForwardBackwardMap):
    """h + f + g: the gradient of h, and the resolvents of f and of g. A set, if there is one, is g."""

    def __init__(
        self, model: Model, x0: Array, parts: tuple[Forward, list[Term], list[Term]] | None = None
    ) -> None:
        h, f, g = parts or (
            forward_of(model.smooth, model.dtype, model.field),
            *_all_but_one(model.nonsmooth),
        )
        super().__init__(model, x0, (h, backward_of(g, model.shape, model.dtype)))
        self._other, self._first_move = backward_of(f, model.shape, model.dtype), 0.0
        self._kernels.append(str(self._other))
        self._ends_in_prox = all(term.atom._facts.smooth for term in f)

    def admit(self, step: float, limit: float) -> None:
        """Refuse a step unless step L is below the limit."""
        self._admitted(step, limit)

    def slope(self, x: Array) -> Array | None:
        """∇h(x), or None if there is no h."""
        return None if self._forward.absent else self.gradient(x)

    def resolve_other(self, x: Array, step: float) -> Array:
        """prox_{step f}(x)."""
        return self._other.resolve(self._own(x), step)

    def mismatch(self, x: Array, y: Array, z: Array) -> float:
        """The residual, given y = prox_g(x) and f's answer z. They must agree, and so must their slopes."""
        move, size = distance(y, z), max(norm(y), norm(z))
        self._first_move = self._first_move or move
        left = max(move - 2 * self._monitor.rounding * max(size, norm(x)), 0.0)
        floor = self._monitor.share_at(size) * self._first_move
        slopes, points = (
            quotient(left, distance(x, y) + floor),
            self._monitor.relative(left, max(size, floor)),
        )
        return max(points, slopes, self._backward.error, self._other.error)


class TwoOperatorMap(ThreeOperatorMap):
    """f + g, both by their resolvents. f is the smooth part, if there is one beside something else."""

    def __init__(self, model: Model, x0: Array) -> None:
        f, self._scale = list(model.smooth), Forward(model.smooth, model.field)
        if model.field is not None:
            if not isinstance(model.field, Resolvent):
                raise Unsuitable(
                    f"{model.field!r} has no resolvent; use Tseng, or a MonotoneMatrix if it is linear"
                )
            f.append(Term(Implicit(model.field), model.shape))
        f, g = (f, model.nonsmooth) if f else _all_but_one(model.nonsmooth)
        super().__init__(model, x0, (Forward([]), f, g))

    def fixed_step(self, share: float) -> float:
        """`share` / L for the smooth part, or 1 if there is none."""
        return ratio(share, self._scale.lipschitz or 0.0) or 1.0
