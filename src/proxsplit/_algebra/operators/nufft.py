"""The Fourier transform at arbitrary frequencies, on the finufft package."""

import math
from typing import Any

import numpy as np

from ..._caching import cached
from ..._checks import as_shape, own_array
from ..._numerics.fourier import Basis
from ..._printing import show
from ..._runtime import fft_workers
from ..._vectors import Array, DType, Shape, complex_dtype, real_dtype
from ..structure.gram import Gram
from ..structure.records import OperatorStructure
from .base import LinearOperator
from .toeplitz import embedded_spectrum, nearest_gram, toeplitz_product

# Near the rounding of each precision, so that the Toeplitz form of AᴴA is that of A itself. Rounded points
# limit the accuracy in proportion to a side's length, and finufft refuses to aim beyond that.
_ACCURACY, _ACCURACY_PER_SAMPLE = {"f": 1e-7, "d": 1e-14}, 1e-15


def _finufft() -> Any:
    try:
        import finufft
    except ImportError as error:
        raise ImportError("NUFFT needs the finufft package: pip install 'proxsplit[nufft]'") from error
    return finufft


class NUFFT(LinearOperator):
    """The Fourier transform at any frequencies k: Σⱼ x[j] exp(−2πi k·(j − n // 2) / n) / √N.

    On whole frequencies it is the centred, unitary DFT. AᴴA is a convolution, which solvers apply with two
    FFTs and no interpolation. It needs the extra ``proxsplit[nufft]``.

    Parameters
    ----------
    shape : int or tuple of int
        The shape of the input. Its last d axes are transformed, and any before them, such as coils, stay.
    points : array_like
        The frequencies, of shape (..., d) with d up to 3, in cycles per field of view: from -n/2 to n/2, as
        in SigPy. Their leading axes are the last axes of the output.

    References
    ----------
    Barnett, Magland and af Klinteberg, "A parallel nonuniform fast Fourier transform library based on an
    'exponential of semicircle' kernel", SIAM J. Scientific Computing 41, 2019.

    Examples
    --------
    >>> abs(ps.NUFFT(4, [[0], [0.5], [1]]) @ [1, 1, 1, 1]).round(3)
    array([2.   , 1.307, 0.   ])
    """

    def __init__(self, shape: int | Shape, points: Any) -> None:
        shape = as_shape(shape)
        self._points = points = own_array(points, "points", real=True)
        if points.ndim < 2 or points.shape[-1] > min(len(shape), 3):
            raise ValueError(
                f"points has shape {points.shape}, but for shape {shape} it needs a last axis of "
                f"{min(len(shape), 3)} or fewer coordinates, one for each transformed axis"
            )
        _finufft()
        self._grid = shape[-points.shape[-1] :]
        super().__init__(shape, (*shape[: -len(self._grid)], *points.shape[:-1]))

    def _transform(self, values: Array, kind: int, grid: Shape) -> Array:
        """finufft's transform of type 1, onto the grid, or of type 2, from it, along a new first axis.

        It runs in double precision, since its single precision loses a digit for each tenfold size.
        """
        radians = self._points.reshape(-1, len(grid)) * (2 * np.pi / np.array(self._grid))
        values = values.reshape(-1, *(grid if kind == 2 else radians.shape[:1]))
        plan = _finufft().Plan(
            kind,
            grid,
            len(values),
            eps=max(_ACCURACY[values.dtype.char.lower()], _ACCURACY_PER_SAMPLE * max(grid)),
            isign=1 if kind == 1 else -1,
            upsampfac=2.0,  # the same for both types, which makes them adjoint
            nthreads=fft_workers(values.size),
        )
        plan.setpts(*np.ascontiguousarray(radians.T))
        result = plan.execute(values.astype(complex))
        result /= math.sqrt(math.prod(self._grid))
        return result.astype(complex_dtype(values.dtype), copy=False)

    def _apply(self, x: Array) -> Array:
        return self._transform(x, 2, self._grid).reshape(self.out_shape)

    def _adjoint(self, y: Array) -> Array:
        return self._transform(y, 1, self._grid).reshape(self.in_shape)

    def _point_response(self, precision: Any = np.float32) -> Array:
        doubled = tuple(2 * n for n in self._grid)
        weights = np.full(self._points.shape[:-1], 1 / math.sqrt(math.prod(self._grid)), precision)
        return self._transform(weights, 1, doubled).reshape(doubled)

    @cached
    def _spectrum(self, precision: DType) -> Array:
        return embedded_spectrum(self._point_response(precision).astype(complex)).astype(precision)

    def _apply_normal(self, x: Array) -> Array:
        return toeplitz_product(
            self._spectrum(real_dtype(x.dtype)), x.astype(complex_dtype(x.dtype), copy=False)
        )

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(real=False, _quick_normal=True)

    def _mean_gain(self) -> float:
        return self.shape[0] / self.shape[1]

    def _nearest_gram(self, basis: Basis) -> Gram | None:
        return nearest_gram(self._point_response, basis, len(self.in_shape))

    def __repr__(self) -> str:
        return f"NUFFT({self.in_shape}, {show(self._points)})"
