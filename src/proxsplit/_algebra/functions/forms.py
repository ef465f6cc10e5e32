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
from ..._vectors import Array, dot, epsilon, norm
from ..calculus.expressions import membership_tolerance
from ..calculus.function import ProxableFunction, SmoothFunction
from ..operators.adapters import adapt
from ..operators.tabulate import tabulated
from ..structure.records import FunctionStructure, later
from .convexity import definite_inverse, require_convex

_DIRECT_LIMIT = 1500  # the longest side of a matrix to diagonalise


class Quadratic(SmoothFunction, ProxableFunction):
    """½⟨x, Qx⟩. Add `Linear` for a linear term.

    The prox is exact up to 1500 unknowns, and comes from conjugate gradients beyond.

    Parameters
    ----------
    Q : LinearOperator, array_like, sparse matrix, or SciPy or PyLops operator
        Symmetric, or Hermitian, and positive semidefinite. A matrix that misses this by no more than
        rounding its entries to five digits would explain is taken, with a warning.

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
        require_convex(Q, self._noise)

    @cached
    def _spectrum(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(tabulated(self._operator))
        return np.maximum(values, 0), vectors

    @cached
    def _inverting(self) -> Callable[[], Callable[[Array], Array] | None]:
        return functools.cache(partial(definite_inverse, self._operator, 1e3 * self._noise))

    def _declare(self) -> FunctionStructure:
        inverse = self._inverting()
        definite = self._is_small and later(lambda: inverse() is not None)
        return FunctionStructure(
            quadratic=True, exact_prox=self._is_small, conjugate=self._is_small, coercive=definite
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

    @cached
    def _scaled_spectrum(self) -> tuple[Array, Array, Array]:
        """Of Q with a unit diagonal, in which a small eigenvalue is rounding and not a choice of units."""
        Q = tabulated(self._operator)
        scales = np.sqrt(np.where(Q.diagonal().real > 0, Q.diagonal().real, 1.0))
        return scales, *np.linalg.eigh(Q / np.outer(scales, scales))

    def _conjugate_value(self, y: Array) -> float:
        """½⟨y, Q⁺y⟩ on the range of Q."""
        if not self._is_small:
            return super()._conjugate_value(y)
        flat = y.ravel().astype(np.result_type(y, float))
        if (solve := self._inverting()()) is not None:
            return float(np.vdot(flat, solve(flat)).real) / 2
        scales, values, vectors = self._scaled_spectrum()
        squares, kept = np.abs((flat / scales).conj() @ vectors) ** 2, values > self._noise * values[-1]
        if squares[~kept].sum() > membership_tolerance(y) ** 2 * squares.sum():
            return math.inf
        return float((squares[kept] / values[kept]).sum()) / 2

    def __repr__(self) -> str:
        return f"Quadratic({self._operator!r})"
