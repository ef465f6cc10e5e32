import numpy as np
import pytest
import scipy.signal
from oracles import REAL, assert_close, random

import proxsplit as ps

pytestmark = pytest.mark.parametrize("dtype", REAL)
MODES = {"reflect": "symmetric", "periodic": "wrap", "zero": "constant", "nearest": "edge"}


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((1,), (3,)),
        ((700,), (6,)),
        ((1, 7), (3, 2)),
        ((3, 30), (7, 9)),
        ((67, 301), (5, 4)),
        ((5, 9, 31), (2, 3, 3)),
    ],
)
def test_direct_convolution(rng, shape, size, boundary, dtype):
    x, psf = random(rng, shape, dtype), rng.standard_normal(size)
    padded = np.pad(x.astype(float), [((k - 1) // 2, k // 2) for k in size], MODES[boundary])
    assert_close(
        ps.Convolution(psf, shape, boundary=boundary) @ x, scipy.signal.convolve(padded, psf, "valid")
    )


def differences(x, axes, periodic):
    """The gradient's and the Hessian's components, from dense difference matrices."""

    def along(matrix, y, axis):
        return np.moveaxis(np.tensordot(matrix, y, (1, axis)), 0, axis)

    D = {}
    for axis in axes:
        D[axis] = np.roll(np.eye(x.shape[axis]), 1, 1) - np.eye(x.shape[axis])
        D[axis][-1] *= periodic
    second = [along(-D[a].T @ D[a], x, a) for a in axes]
    second += [np.sqrt(2) * along(D[a], along(D[b], x, b), a) for a in axes for b in axes if a < b]
    return np.array([along(D[a], x, a) for a in axes]), np.array(second)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        *[
            (s, tuple(range(len(s))))
            for s in [(1,), (2,), (9,), (1, 7), (7, 1), (2, 2), (211, 307), (19, 45, 47)]
        ],
        ((3, 17, 9), (1, 2)),
        ((17, 9, 3), (0, 1)),
        ((2, 3, 4, 5), (0, 1, 2, 3)),
    ],
)
def test_differences(rng, shape, axes, boundary, dtype):
    x = random(rng, shape, dtype)
    for kind, expected in zip(
        (ps.Gradient, ps.Hessian), differences(x, axes, boundary == "periodic"), strict=True
    ):
        K = kind(shape, boundary=boundary, axes=axes)
        assert_close(K @ x, expected)
        y = random(rng, K.out_shape, dtype)
        error = np.vdot((K.H @ y).astype(float), x) - np.vdot(y, expected)
        assert abs(error) <= 50 * np.finfo(dtype).eps * np.linalg.norm(x) * np.linalg.norm(y)
