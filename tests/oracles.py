"""Plain NumPy helpers that tests share."""

import numpy as np

REAL = [np.float32, np.float64]
DTYPES = [*REAL, np.complex64, np.complex128]


def random(rng, shape, dtype=float):
    x = rng.standard_normal(shape)
    return (x + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else x).astype(dtype)


def dense(A):
    """The matrix of an operator on flattened arrays."""
    units = np.eye(int(np.prod(A.in_shape)))
    return np.array([(A @ unit.reshape(A.in_shape)).ravel() for unit in units]).T


def assert_close(actual, expected, ulps=200):
    """Equal to within rounding in the precision of `actual`, at the scale of the largest element."""
    assert actual.shape == np.shape(expected)
    tolerance = ulps * np.finfo(actual.dtype).eps * np.abs(expected).max()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def l1_ball(x, radius):
    """The projection, by sorting."""
    if np.abs(x).sum() <= radius:
        return x
    ordered = np.sort(np.abs(x).ravel())[::-1]
    return soft(x, ((np.cumsum(ordered) - radius) / np.arange(1, x.size + 1)).max())


def gaussian(size=9, sigma=4.0):
    line = np.exp(-0.5 * ((np.arange(size) - size // 2) / sigma) ** 2)
    return np.outer(line, line) / line.sum() ** 2


def sparse_recovery(rng, m=30, n=60, spikes=4, noise=0.01):
    A, truth = rng.standard_normal((m, n)), np.zeros(n)
    truth[rng.choice(n, spikes, replace=False)] = rng.uniform(1, 2, spikes) * rng.choice([-1, 1], spikes)
    return A, A @ truth + noise * rng.standard_normal(m), truth
