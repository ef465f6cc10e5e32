"""A matrix on a flattened image, beside a prior that needs the image's axes."""

import numpy as np
import pytest
import scipy.sparse
from oracles import dense

import proxsplit as ps

IMAGE = 1.0 * (np.hypot(*(np.indices((16, 20)) - 8.0)) < 5)


@pytest.fixture(scope="module")
def projections():
    M = scipy.sparse.csr_array(dense(ps.Radon(IMAGE.shape, np.arange(0, 180, 15), circle=False)))
    return M, M @ IMAGE.ravel()


def test_the_shape_error_shows_a_remedy_that_works(projections):
    M, b = projections
    with pytest.raises(ValueError, match=r"M @ Reshape\(\(16, 20\), -1\)"):
        ps.solve(ps.LeastSquares(M, b) + ps.TotalVariation(), x0=np.zeros(IMAGE.shape))
    x = ps.solve(ps.LeastSquares(M @ ps.Reshape((16, 20), -1), b) + 0.01 * ps.TotalVariation()).x
    assert abs(x - IMAGE).max() < 0.05


def test_a_flattened_image_is_not_taken_for_a_signal_in_silence(projections):
    fit = ps.LeastSquares(*projections)
    with pytest.warns(UserWarning, match=r"flattened image of shape \(16, 20\)") as caught:
        ps.solve(fit + ps.TotalVariation(), max_iter=1, warn=False)
    assert caught[0].filename == __file__
    ps.explain(fit + ps.TotalVariation(axes=0))


@pytest.mark.parametrize("n", [64, 256, 400])
def test_signals_of_square_length_raise_no_warning(n, rng):
    for _ in range(5):
        signal = np.cumsum(rng.standard_normal(n) * (rng.random(n) < 0.05)) + 1
        for M in (rng.standard_normal((n // 3, n)), np.tri(n), np.eye(n)[::2]):
            ps.explain(ps.LeastSquares(M, M @ signal) + ps.TotalVariation())
