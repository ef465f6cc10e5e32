import numpy as np
import pytest
from oracles import REAL, assert_close, l1_ball, random, soft

import proxsplit as ps
from proxsplit import _kernels

pytestmark = pytest.mark.parametrize("dtype", REAL)
SIZES = [1, 2, 7, 33, 1001, 100_003]


@pytest.mark.parametrize("n", SIZES)
def test_reductions(rng, n, dtype):
    x, y = random(rng, (2, n), dtype)
    assert _kernels.dot(x, y) == pytest.approx(x.astype(float) @ y, rel=1e-10)
    assert _kernels.distance(x, y) ** 2 == pytest.approx(np.sum((x - y).astype(float) ** 2), rel=1e-12)
    assert _kernels.all_finite(x)
    for place in {0, n // 2, n - 1}:
        for value in (np.nan, np.inf, -np.inf):
            spoilt = x.copy()
            spoilt[place] = value
            assert not _kernels.all_finite(spoilt)


@pytest.mark.parametrize("n", SIZES)
def test_combine_in_place(rng, n, dtype):
    x, y, z = random(rng, (3, n), dtype)
    expected = 2 * x - 3 * y + 0.5 * z
    _kernels.combine(2, x, -3, y, 0.5, z, out=y)
    assert_close(y, expected)


@pytest.mark.parametrize("n", SIZES)
def test_soft_threshold(rng, n, dtype):
    x, weights = random(rng, n, dtype), rng.uniform(size=n).astype(dtype)
    np.testing.assert_array_equal(ps.L1Norm().prox(x, 0.5), soft(x, 0.5))
    assert_close(ps.L1Norm(weights).prox(x, 0.25), soft(x, 0.25 * weights))


@pytest.mark.parametrize("n", SIZES)
def test_ball_and_half_space(rng, n, dtype):
    x, a = random(rng, (2, n))
    assert_close(ps.Ball(0.01, a).project(x.astype(dtype)), a + 0.01 * (x - a) / np.linalg.norm(x - a))
    assert_close(ps.HalfSpace(a, a @ x - 3).project(x.astype(dtype)), x - 3 * a / (a @ a))


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("share", [1e-5, 0.01, 0.5, 0.999])
@pytest.mark.parametrize("kind", ["normal", "heavy", "ties", "sorted", "sparse"])
def test_l1_ball(rng, n, share, kind, dtype):
    x = {
        "normal": rng.standard_normal(n),
        "heavy": rng.standard_cauchy(n),
        "ties": rng.choice([-2.0, 1.0, 2.0], n),
        "sorted": np.geomspace(1e-9, 1, n),
        "sparse": np.where(np.arange(n) % 20_000 == 0, 5.0, 0.0),
    }[kind].astype(dtype)
    C = ps.L1Ball(share * np.abs(x).sum(dtype=float))
    projection = C.project(x)
    error = np.abs(projection - l1_ball(x.astype(float), share * np.abs(x).sum(dtype=float))).max()
    assert error <= max(8 * np.finfo(dtype).eps, 1e-12) * np.abs(x).max()
    assert C.contains(projection)


def test_results_do_not_depend_on_the_number_of_threads(rng, dtype):
    x, y = random(rng, (2, 300_001), dtype)
    first = _kernels.dot(x, y)
    _kernels.set_threads(2)
    assert _kernels.dot(x, y) == first


def test_denormals_are_flushed_inside_and_kept_outside(dtype):
    tiny = np.full(200_000, np.finfo(dtype).tiny, dtype)
    out = np.ones_like(tiny)
    _kernels.combine(0.25, tiny, out=out)
    assert not out.any()
    assert (tiny / 4 > 0).all()


def test_any_layout_and_mixed_dtypes(rng, dtype):
    x, z = random(rng, (4, 6), dtype).T[::-1], random(rng, (6, 4), complex)
    assert _kernels.dot(x, z) == pytest.approx(np.vdot(x, z).real)
    assert_close(_kernels.combine(2, x, -1, z), 2 * x - z)


def test_sizes_are_checked(dtype):
    with pytest.raises(ValueError, match="do not fit"):
        _kernels.dot(np.ones(3, dtype), np.ones(4, dtype))


@pytest.mark.parametrize("order", "<>")
def test_a_dtype_that_names_its_byte_order(order, dtype):
    """As those from scipy.io.loadmat do."""
    x = np.array([3, 4], np.dtype(dtype).newbyteorder(order))
    assert _kernels.all_finite(x)
    assert _kernels.dot(x, np.ones(2, dtype)) == 7
    assert ps.solve(ps.Linear(x) + ps.Box(-x, x)).x == pytest.approx([-3, -4])


@pytest.mark.parametrize("n", [1, 300, 70_001])
@pytest.mark.parametrize("count", [2, 3])
def test_primal_residual(rng, n, count, dtype):
    before, after = random(rng, (2, count, n), dtype)
    left = np.dot([-1 / 0.3, 1, 1][:count], after.astype(float) - before)
    expected = [*np.sum(np.square(after, dtype=float), axis=1), *[0] * (3 - count), left @ left]
    assert _kernels.primal_residual(list(before), list(after), 0.3) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_primal_residual_beyond_the_range_of_squares(scale, dtype):
    x = np.full(700, scale, dtype)
    sums = _kernels.primal_residual([x, 0 * x], [x, x], 1.0)
    assert np.divide(sums, 700 * scale**2) == pytest.approx([1, 1, 0, 1], rel=1e-5)


def test_a_recycled_array_is_aligned_and_is_never_one_in_use(dtype):
    arrays = _kernels.Recycler((3, 5), dtype)
    first = arrays.take()
    address, row = first.ctypes.data, first[1]
    assert address % 64 == 0
    assert arrays.take().ctypes.data != address
    del first
    assert arrays.take().ctypes.data != address
    del row
    assert arrays.take().ctypes.data == address
