import numpy as np
import pytest
import pywt
from oracles import DTYPES, assert_close, dense, random

import proxsplit as ps


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("name", ["haar", "db4", "bior2.2"])
@pytest.mark.parametrize("shape", [(32,), (16, 24), (8, 16, 12), (520, 264)])
def test_it_is_the_transform_of_pywavelets(rng, shape, name, dtype):
    x = random(rng, shape, dtype)
    coefficients = ps.Wavelet(shape, name, levels=2) @ x
    assert coefficients.dtype == dtype
    assert_close(coefficients, pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", 2))[0])


def test_axes(rng):
    x = rng.standard_normal((3, 16, 8))
    assert_close(ps.Wavelet(x.shape, axes=(1, 2)) @ x, [ps.Wavelet((16, 8)) @ plane for plane in x])


@pytest.mark.parametrize("name", pywt.wavelist(kind="discrete"))
def test_the_adjoint_of_every_wavelet(name):
    W = ps.Wavelet(13, name, levels=2)
    matrix = dense(W)
    assert_close(dense(W.H), matrix.T)
    assert bool(W._facts.tight) == np.allclose(matrix.T @ matrix, np.eye(13), atol=1e-8)
    assert W._norm_bound() >= np.linalg.norm(matrix, 2) * (1 - 1e-9)


def test_the_adjoint_is_not_the_inverse_for_a_biorthogonal_wavelet():
    W = ps.Wavelet((7, 9), "bior2.2", levels=2)
    assert_close(dense(W.H), dense(W).T)


@pytest.mark.parametrize("name", ["haar", "sym4"])
@pytest.mark.parametrize("shape", [(129, 255), (1, 7), (45, 45), (5, 6, 7)])
def test_round_trip_on_odd_shapes(rng, shape, name):
    W, x = ps.Wavelet(shape, name, levels=3), rng.standard_normal(shape)
    np.testing.assert_allclose(W.H @ W @ x, x, atol=1e-10)


def test_bad_input():
    with pytest.raises(ValueError, match="not a discrete wavelet"):
        ps.Wavelet(8, "morl")
    with pytest.raises(ValueError, match="too many"):
        ps.Wavelet(8, levels=40)
