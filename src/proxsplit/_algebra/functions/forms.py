"""Quadratic forms."""

import functools
import math
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..._caching import cached, derived
from ..._numerics.conjugate_gradients import conjugate_gradients
from ..._numerics.lanczos import eigenvalue_bounds
from ..._vectors import Array, distance, dot, epsilon, norm
from ..calculus.function import ProxableFunction, SmoothFunction
from ..operators.adapters import adapt
from ..operators.base import LinearOperator
from ..operators.tabulate import tabulated
from ..structure.records import FunctionStructure, later

_DIRECT_LIMIT = 1500  # the longest side of a matrix to diagonalise


def _eigenpairs(Q: LinearOperator) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(tabulated(Q))
    return np.maximum(values, 0), vectors


class Quadratic(SmoothFunction, ProxableFunction):
    """½⟨x, Qx⟩. Add `Linear` for a linear term.

    The prox is exact up to 1500 unknowns, and comes from conjugate gradients beyond.

    Parameters
    ----------
    Q : LinearOperator, array_like, sparse matrix, or SciPy or PyLops operator
        Symmetric, or Hermitian, and positive semidefinite.

    Examples
    --------
    >>> ps.Quadratic([[2, 1], [1, 2]]).gradient([1, 0])
    array([2., 1.])
    """

    def __init__(self, Q: Any) -> None:
        self._operator = Q = adapt(Q)
        if Q.in_shape != Q.out_shape:
            raise ValueError(f"Q must be square, but {Q!r} maps shape {Q.in_shape} to {Q.out_shape}")
        self._domain_shape, self._is_small = Q.in_shape, Q.shape[0] <= _DIRECT_LIMIT
        self._data_dtype = Q._data_dtype if Q._data_dtype is not None or not Q._is_complex() else Q.dtype
        self._noise = max(1e-12, 30 * epsilon(self._data_dtype or Q.dtype))
        probe, bound = np.random.default_rng(0).standard_normal(Q.in_shape), Q._norm_bound()
        if distance(Q._apply(probe), Q._adjoint(probe)) > math.sqrt(self._noise) * bound * norm(probe):
            raise ValueError("Q is not symmetric; (Q + Qᴴ)/2 gives the same values, and is")
        depth, _ = eigenvalue_bounds(lambda x: bound * x - Q._apply(x), Q.in_shape, Q._is_complex())
        if depth > bound * (1 + 100 * self._noise):
            raise ValueError(
                f"Q has an eigenvalue of {bound - depth:.3g} or less, so the function is not convex; "
                "Q must be positive semidefinite"
            )

    @cached
    def _diagonalising(self) -> Callable[[], tuple[Array, Array]]:
        return functools.cache(partial(_eigenpairs, self._operator))

    def _spectrum(self) -> tuple[Array, Array]:
        return self._diagonalising()()

    def _declare(self) -> FunctionStructure:
        spectrum, floor = self._diagonalising(), 1e3 * self._noise
        definite = self._is_small and later(lambda: bool(spectrum()[0][0] > floor * spectrum()[0][-1]))
        return FunctionStructure(
            quadratic=True, exact_prox=self._is_small, conjugate=definite, coercive=definite
        )

    @derived
    def lipschitz(self) -> float:
        """A bound on the norm of Q."""
        return self._operator._norm_bound()

    def _value(self, x: Array) -> float:
        return dot(x, self._operator._apply(x)) / 2

    def _gradient(self, x: Array) -> Array:
        return self._operator._apply(x)

    def _prox(self, x: Array, step: float) -> Array:
        if self._is_small:
            values, vectors = self._spectrum()
            u = vectors @ ((x.ravel().conj() @ vectors).conj() / (1 + step * values))
            return u.astype(x.dtype, copy=False).reshape(x.shape)
        iterates = conjugate_gradients(lambda d: d + step * self._operator._apply(d), np.zeros_like(x), x)
        floor = 4 * epsilon(x.dtype) * norm(x)
        for u, residual in islice(iterates, 10 * x.size):
            if not residual > floor:
                return u
        raise ValueError(f"the prox of {self!r} did not converge; Q is too ill-conditioned for this step")

    def _project_domain(self, x: Array) -> Array:
        return x

    def _conjugate_value(self, y: Array) -> float:
        if not self._facts.conjugate:
            return super()._conjugate_value(y)
        values, vectors = self._spectrum()
        return float((np.abs(y.ravel().conj() @ vectors) ** 2 / values).sum()) / 2

    def __repr__(self) -> str:
        return f"Quadratic({self._operator!r})"
