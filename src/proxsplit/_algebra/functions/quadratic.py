"""Linear and quadratic functions."""

from typing import Any

import numpy as np

from ..._checks import like, own_array
from ..._vectors import Array, distance, dot, squared_norm
from ..calculus.composition import Composed
from ..calculus.expressions import Shifted, indicator_value
from ..calculus.function import ProxableFunction, SmoothFunction
from ..operators.adapters import adapt
from ..structure.immutable import derived, show


class _Polynomial(SmoothFunction, ProxableFunction):
    _is_separable = _is_quadratic = _has_conjugate = True

    def _project_domain(self, x: Array) -> Array:
        return x


class SquaredNorm(_Polynomial):
    """½‖x‖².

    Examples
    --------
    >>> ps.SquaredNorm().shift([1, 1])([4, 5])
    12.5
    """

    _coercive = True

    @derived
    def lipschitz(self) -> float:
        """1."""
        return 1.0

    def _value(self, x: Array) -> float:
        return squared_norm(x) / 2

    def _gradient(self, x: Array) -> Array:
        return x

    def _prox(self, x: Array, step: Any) -> Array:
        return x / (1 + step)

    def _conjugate_value(self, y: Array) -> float:
        return squared_norm(y) / 2

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return y / (1 + step)

    def _dual_scale(self, y: Array) -> float:
        return 1.0

    def _isotropic_curvature(self) -> float:
        return 1.0


class Linear(_Polynomial):
    """The real part of ⟨c, x⟩. `c` may be a number, or an array that broadcasts against x.

    Examples
    --------
    >>> ps.Linear([1, -2])([3, 4])
    -5.0
    """

    _broadcasts = True

    def __init__(self, c: Any) -> None:
        self._slope = own_array(c, "c")
        if self._slope.ndim or self._slope.dtype.kind == "c":
            self._domain_shape, self._data_dtype = self._slope.shape or None, self._slope.dtype

    @derived
    def lipschitz(self) -> float:
        """0."""
        return 0.0

    def _value(self, x: Array) -> float:
        return dot(self._gradient(x), x)

    def _gradient(self, x: Array) -> Array:
        return np.zeros_like(x) + like(self._slope, x)

    def _prox(self, x: Array, step: Any) -> Array:
        return x - step * like(self._slope, x)

    def _conjugate_value(self, y: Array) -> float:
        return indicator_value(y, self._gradient(y))

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return self._gradient(y)

    def _isotropic_curvature(self) -> float:
        return 0.0

    def __repr__(self) -> str:
        return f"Linear({show(self._slope)})"


class Zero(Linear):
    def __init__(self) -> None:
        super().__init__(0.0)

    def _prox(self, x: Array, step: Any) -> Array:
        return x


class LeastSquares(Composed):
    """½‖Ax − b‖², both smooth and proxable.

    The prox is a linear solve: exact where AᴴA is diagonal in the identity, the FFT or the DCT, or
    small enough to factor, and by conjugate gradients otherwise.

    Parameters
    ----------
    A : LinearOperator, array_like, sparse matrix, or SciPy or PyLops operator
    b : array_like
        The data, in the shape of ``A @ x``. A solve works in its precision.

    Examples
    --------
    >>> f = ps.LeastSquares([[1, 0], [1, 1]], [1, 3])
    >>> f.gradient([0, 0])
    array([-4., -3.])
    """

    _binding = 2

    def __init__(self, A: Any, b: Any) -> None:
        self._data = b = own_array(b, "b")
        A = adapt(A, out_shape=b.shape)
        if b.shape != A.out_shape:
            raise ValueError(f"b has shape {b.shape}, but {A!r} gives shape {A.out_shape}")
        super().__init__(Shifted(SquaredNorm(), b, trusted=True), A)

    def _value(self, x: Array) -> float:
        return distance(self.operator._apply(x), like(self._data, x)) ** 2 / 2

    def __repr__(self) -> str:
        return f"LeastSquares({self.operator!r}, {show(self._data)})"
