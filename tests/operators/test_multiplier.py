"""Multiplication in a basis, by the kernel or by SciPy, whichever takes the shape."""

import numpy as np
import pytest
import scipy.fft
from oracles import DTYPES, assert_close, random

from proxsplit._numerics.fourier import half_spectrum, multiplier


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("basis", ["fft", "dct"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((3, 20, 35), (1, 2)),
        ((20, 35, 3), (0, 1)),
        ((20, 3, 32), (0, 2)),
        ((4, 10, 32), (0, 1, 2)),
        ((44, 32), (0, 1)),
        ((40, 32), (0,)),
    ],
)
def test_channels_may_be_anywhere(rng, shape, axes, basis, dtype):
    x = random(rng, shape, dtype)
    taps = rng.standard_normal([n if axis in axes else 1 for axis, n in enumerate(shape)])
    if basis == "fft":
        factors = scipy.fft.fftn(taps, norm="ortho")
        expected = scipy.fft.ifftn(factors * scipy.fft.fftn(x.astype(complex)))
        factors, expected = (
            (factors, expected) if x.dtype.kind == "c" else (half_spectrum(factors), expected.real)
        )
    else:
        factors, expected = taps, scipy.fft.idctn(taps * scipy.fft.dctn(x * np.float64(1)))
    multiply, before = multiplier(basis, factors, shape, x.dtype), x.copy()
    assert_close(multiply(x), expected)
    np.testing.assert_array_equal(x, before)
    assert_close(multiply(x, overwrite=True), expected)
