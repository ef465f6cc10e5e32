"""The kernels that act on each row of a matrix, beside SciPy and the conditions of optimality."""

import numpy as np
import pytest
import scipy.optimize

from proxsplit import _kernels

pytestmark = [
    pytest.mark.parametrize("dtype", [np.float32, np.float64]),
    pytest.mark.parametrize("length", [1, 2, 57]),
]


def rows(length, dtype):
    """Noise, a random walk, ties, and a falling line."""
    noise = np.random.default_rng(length).standard_normal((3, length))
    return np.array([noise[0], noise[1].cumsum(), noise[2].round(), -np.arange(length)], dtype)


def test_pooling_is_isotonic_regression(length, dtype):
    x = rows(length, dtype)
    expected = [scipy.optimize.isotonic_regression(row).x for row in x]
    _kernels.pool_adjacent_violators(x)
    np.testing.assert_allclose(x, expected, atol=50 * np.finfo(dtype).eps)
    assert (np.diff(x) >= 0).all()


def test_each_row_goes_onto_the_l1_ball(length, dtype):
    x = rows(length, dtype)
    expected = np.empty_like(x)
    for out, row in zip(expected, x, strict=True):
        _kernels.project_l1_ball(out, row, 0.7)
    _kernels.project_rows_on_l1_ball(x, 0.7)
    np.testing.assert_array_equal(x, expected)


def test_denoised_rows_have_a_dual_certificate(length, dtype):
    """The partial sums of u − y lie within the weight, and reach it with the sign of each jump."""
    y, slack = rows(length, dtype), 5000 * np.finfo(dtype).eps
    for weight in (0, 1e-20, 0.3, 4, 1e20):
        u = y.copy()
        _kernels.denoise_rows(u, weight)
        dual, jumps = np.cumsum(u - y, axis=1, dtype=float), np.diff(u)
        assert np.abs(dual).max() <= weight + slack and np.abs(dual[:, -1]).max() <= slack
        jumped = np.abs(jumps) > slack
        np.testing.assert_allclose(dual[:, :-1][jumped], weight * np.sign(jumps[jumped]), atol=slack)
