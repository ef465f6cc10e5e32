"""Orthonormal Fourier and cosine transforms."""

import scipy.fft

from ..._checks import as_axes
from ..._runtime import fft_workers
from ..._vectors import Array, Shape
from ..structure.gram import Basis, Gram
from .base import LinearOperator


class _Transform(LinearOperator):
    def __init__(self, shape: int | Shape, axes: int | Shape | None, basis: Basis) -> None:
        super().__init__(shape)
        self._axes = as_axes(axes, len(self.in_shape))
        self._analyses = basis if len(self._axes) == len(self.in_shape) else None

    def _diagonal_gram(self) -> Gram:
        return Gram.multiple(1.0)

    def _diagonal_cogram(self) -> Gram:
        return Gram.multiple(1.0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.in_shape}{'' if self._analyses else f', axes={self._axes}'})"


class FFT(_Transform):
    """The unitary discrete Fourier transform, ``scipy.fft.fftn(x, axes=axes, norm="ortho")``.

    Examples
    --------
    >>> abs(ps.FFT(4) @ [1, 1, 1, 1])
    array([2., 0., 0., 0.])
    """

    def __init__(self, shape: int | Shape, *, axes: int | Shape | None = None) -> None:
        super().__init__(shape, axes, "fft")

    def _apply(self, x: Array) -> Array:
        return scipy.fft.fftn(x, axes=self._axes, norm="ortho", workers=fft_workers(x.size))

    def _adjoint(self, y: Array) -> Array:
        return scipy.fft.ifftn(y, axes=self._axes, norm="ortho", workers=fft_workers(y.size))

    def _is_complex(self) -> bool:
        return True


class DCT(_Transform):
    """The orthonormal cosine transform of type II, ``scipy.fft.dctn(x, axes=axes, norm="ortho")``.

    Examples
    --------
    >>> (ps.DCT(4) @ [1, 1, 1, 1]).round(12)
    array([2., 0., 0., 0.])
    """

    def __init__(self, shape: int | Shape, *, axes: int | Shape | None = None) -> None:
        super().__init__(shape, axes, "dct")

    def _apply(self, x: Array) -> Array:
        return scipy.fft.dctn(x, axes=self._axes, norm="ortho", workers=fft_workers(x.size))

    def _adjoint(self, y: Array) -> Array:
        return scipy.fft.idctn(y, axes=self._axes, norm="ortho", workers=fft_workers(y.size))

    def _is_complex(self) -> bool:
        return False
