"""Sums of squares."""

from typing import Any

from ..._caching import derived
from ..._checks import like, own_array
from ..._printing import show
from ..._vectors import Array, distance, squared_norm
from ..calculus.composition import Composed
from ..calculus.expressions import Shifted
from ..calculus.function import ProxableFunction, SmoothFunction
from ..operators.adapters import adapt
from ..structure.records import FunctionStructure


class SquaredNorm(SmoothFunction, ProxableFunction):
    """½‖x‖².

    Examples
    --------
    >>> ps.SquaredNorm().shift([1, 1])([4, 5])
    12.5
    """

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(separable=True, quadratic=True, curvature=1.0, degree=2, coercive=True)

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

    def _project_domain(self, x: Array) -> Array:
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
            hint = "; pass b.ravel()" * (A.out_shape == (b.size,))
            if b.ndim == 2 and A.out_shape == b.shape[:1] and len(A.in_shape) == 1 and not hint:
                hint = f"; for several columns, use Matrix(M, shape={(*A.in_shape, b.shape[1])})"
            raise ValueError(f"b has shape {b.shape}, but {A!r} gives shape {A.out_shape}{hint}")
        super().__init__(Shifted(SquaredNorm(), b, trusted=True), A)

    def _value(self, x: Array) -> float:
        return distance(self.operator._apply(x), like(self._data, x)) ** 2 / 2

    def __repr__(self) -> str:
        return f"LeastSquares({self.operator!r}, {show(self._data)})"
