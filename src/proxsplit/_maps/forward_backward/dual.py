"""The map for the dual of a denoising problem, μ/2 ‖x − b‖² + g(Kx)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._algebra.calculus.terms import Term
from ..._algebra.functions.quadratic import SquaredNorm
from ..._model.model import Model, image_dtype
from ..._model.pieces import uncut
from ..._vectors import Array, combine
from ..common.base import Unsuitable
from .map import ForwardBackwardMap


def dual_of_denoising(model: Model) -> tuple[Model, Term, float] | None:
    """The dual problem, the prior and μ, if the problem is no more than a fit and a prior."""
    if not model.is_minimisation or len(model.terms) != 2:
        return None
    fit, prior = sorted(model.terms, key=lambda term: term.operator is not None)
    K, g, squares = prior.operator, prior.atom._facts, fit.atom._facts._squares
    if not (squares and fit.operator is None and K and g.proxable and g.exact_prox and g.convex):
        return None
    b = np.asarray(np.broadcast_to(0 if fit.offset is None else fit.offset, model.shape), model.dtype, "C")
    terms = (
        Term(SquaredNorm(), model.shape, operator=K.H, offset=b),
        Term((prior.outer / (squares * fit.weight)).conjugate(), prior.shape),
    )
    return Model(model.problem, prior.shape, image_dtype(K, model.dtype), terms), prior, squares * fit.weight


class DualMap(ForwardBackwardMap):
    """½‖Kᴴp − b‖² + (g/μ)*(p), whose minimiser p gives x = b − Kᴴp."""

    def __init__(self, model: Model) -> None:
        if (found := dual_of_denoising(model)) is None:
            raise Unsuitable(
                "it takes SquaredNorm().shift(b) plus one proxable function of a linear operator"
            )
        dual, prior, self._fit_weight = found
        self._current = np.zeros(1, dual.dtype)
        super().__init__(dual, self._current)
        self._pieces, self._curvature = [uncut(prior)], self.lipschitz or 0.0

    def origin(self) -> Array:
        """The dual variable that stands for x = b."""
        return self._zeros()

    def keep(self, p: Array) -> None:
        """Note the current dual variable, for the gap."""
        self._current = p

    def _dual(self, index: int) -> Array:
        return self._current if self._fit_weight == 1 else self._fit_weight * self._current

    def _decoder(self) -> Callable[[Array], Array]:
        return partial(_image_of, self._model.terms[0])


def _image_of(fit: Term, p: Array) -> Array:
    assert fit.operator is not None and fit.offset is not None
    return combine(1, fit.offset, -1, fit.operator._apply(p))
