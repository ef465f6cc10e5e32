"""The map for the dual of a denoising problem, μ/2 ‖x − b‖² + g(Kx)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ... import _kernels
from ..._algebra.calculus.terms import Term
from ..._algebra.functions.quadratic import SquaredNorm
from ..._algebra.operators import LinearOperator
from ..._algebra.operators.differences import Gradient
from ..._model.model import Model, Unsuitable, image_dtype
from ..._model.pieces import uncut
from ..._vectors import Array, combine
from ..admm.splits import shrinks_all_components
from .map import ForwardBackwardMap


def denoising_terms(model: Model) -> tuple[Term, Term] | None:
    """The fit and the prior, if the problem is no more than those."""
    if not model.is_minimisation or len(model.terms) != 2:
        return None
    fit, prior = sorted(model.terms, key=lambda term: term.operator is not None)
    suits = (
        type(fit.atom) is SquaredNorm
        and fit.operator is None
        and prior.operator
        and prior.outer._prox_is_exact
    )
    return (fit, prior) if suits and prior.atom._proxable else None


def is_total_variation(prior: Term, model: Model) -> bool:
    """Whether the term is the isotropic total variation of a real image, or of its channels together."""
    K, ndim = prior.operator, len(model.shape)
    planar = type(K) is Gradient and K._axes == (ndim - 2, ndim - 1) and not K._periodic
    return (
        planar and prior.offset is None and model.dtype.kind == "f" and shrinks_all_components(prior.atom, K)
    )


class DualMap(ForwardBackwardMap):
    """½‖Kᴴp − b‖² + (g/μ)*(p), whose minimiser p gives x = b − Kᴴp."""

    def __init__(self, model: Model, x0: Array) -> None:
        if (terms := denoising_terms(model)) is None:
            raise Unsuitable(
                "it takes SquaredNorm().shift(b) plus one proxable function of a linear operator"
            )
        fit, prior = terms
        assert prior.operator is not None
        self._operator, self._fit_weight = prior.operator, fit.weight
        self._data = np.asarray(
            np.broadcast_to(0 if fit.offset is None else fit.offset, model.shape), model.dtype, "C"
        )
        dual_terms = (
            Term(SquaredNorm(), model.shape, operator=self._operator.H, offset=self._data),
            Term((prior.outer / fit.weight).conjugate(), prior.shape),
        )
        dual = Model(model.problem, prior.shape, image_dtype(self._operator, model.dtype), dual_terms)
        super().__init__(dual, np.zeros(1, dual.dtype))
        self._pieces = [uncut(prior)]
        self._curvature = self.lipschitz or 0.0
        if is_total_variation(prior, model):
            images, arrays = (
                self._data.reshape(-1, *model.shape[-2:]),
                _kernels.Recycler(dual.shape, dual.dtype),
            )
            self._fused = partial(_fused_step, arrays, images, prior.weight / fit.weight)
            self._kernels = [
                "fused total variation: extrapolation, divergence, gradient and projection in one pass"
            ]

    def origin(self) -> Array:
        """The dual variable that stands for x = b."""
        return self._zeros()

    def keep(self, p: Array) -> None:
        """Note the current dual variable, for the gap."""
        self._current = p

    def _dual(self, index: int) -> Array:
        return self._current if self._fit_weight == 1 else self._fit_weight * self._current

    def _decoder(self) -> Callable[[Array], Array]:
        return partial(_image_of, self._operator, self._data)


def _image_of(K: LinearOperator, data: Array, p: Array) -> Array:
    return combine(1, data, -1, K._adjoint(p))


def _fused_step(
    arrays: _kernels.Recycler,
    images: Array,
    radius: float,
    p: Array,
    previous: Array,
    inertia: float,
    step: float,
) -> tuple[Array, tuple[float, float, float, float]]:
    z = arrays.take()
    return z, _kernels.denoise_pass(z.ravel(), p.ravel(), previous.ravel(), images, inertia, step, radius)
