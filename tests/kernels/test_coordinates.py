"""The kernels of working sets, beside their twins in NumPy and the conditions of optimality."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from proxsplit import _kernels

M, K = 37, 12


def subproblem(seed, rows=M):
    """A matrix B, and the table of a subproblem with kinks, ridges and bounds on some coordinates."""
    rng = np.random.default_rng(seed)
    B = rng.standard_normal((rows, K)) * (rng.random((rows, K)) < 0.6)
    l1, ridge = rng.random((2, K)) * (rng.random((2, K)) < [[0.8], [0.3]])
    lower, upper = rng.choice([-np.inf, -0.1, 0, 0.05], K), rng.choice([np.inf, 0.1], K)
    start = rng.standard_normal(K).clip(lower, upper)
    gradient, curvature = B.T @ rng.standard_normal(rows), (B**2).sum(axis=0) + ridge
    return B, np.array([start, gradient, curvature, np.full(K, 1e-13), l1, ridge, lower, upper, np.zeros(K)])


def columns(B, overlaps, sparse):
    if not sparse:
        return _kernels.Columns(len(B), B.T.ravel(), len(B) * np.arange(K + 1), None, overlaps)
    S = scipy.sparse.csc_array(B)
    return _kernels.Columns(len(B), S.data, S.indptr.astype(np.int64), S.indices.astype(np.int64), overlaps)


def shrunk(v, l1, lower, upper):
    return (v - np.clip(v, -l1, l1)).clip(lower, upper)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_columns_are_read_in_double_precision(dtype, order):
    rng = np.random.default_rng(0)
    A, y = np.array(rng.standard_normal((M, 21)), dtype, order=order), rng.standard_normal(M)
    out, rows = np.empty(21), np.zeros((3, M))
    _kernels.correlate_columns(out, A.T if order == "F" else A, order == "F", y)
    np.testing.assert_allclose(out, A.astype(float).T @ y, atol=1e-13)
    _kernels.gather_columns(rows, np.array([2, 0]), A, np.array([20, 3]))
    np.testing.assert_array_equal(rows, [A[:, 3], np.zeros(M), A[:, 20]])
    with pytest.raises(ValueError, match="do not fit"):
        _kernels.gather_columns(rows, np.array([0]), A, np.array([21]))


@pytest.mark.parametrize("sparse", [False, True])
def test_an_epoch_minimises_each_coordinate_in_turn(sparse):
    B, table = subproblem(1)
    start, gradient, curvature, _, l1, ridge, lower, upper, _ = table
    Q = np.linalg.qr(np.vander(np.arange(M), 2))[0]
    C = B - Q @ Q.T @ B
    H = C.T @ C + np.diag(ridge)
    curvature[:] = H.diagonal()
    held, iterates, image = columns(B, B.T @ Q, sparse), np.tile(start, (3, 1)), np.zeros(M + 2)
    assert not _kernels.CoordinateDescent(held, table, np.arange(K + 1)).run(iterates, image)
    u = start.copy()
    for iterate in iterates[1:]:
        for j in range(K):
            v = u[j] - (gradient[j] + H[j] @ (u - start)) / H[j, j]
            u[j] = shrunk(v, l1[j] / H[j, j], lower[j], upper[j])
        np.testing.assert_allclose(iterate, u, atol=1e-13)
    np.testing.assert_allclose(image, np.append(B @ (u - start), Q.T @ B @ (u - start)), atol=1e-12)
    np.testing.assert_allclose(held.image(u - start), image, atol=1e-12)


@pytest.mark.parametrize("radius", [0.5, 30])
def test_groups_settle_at_a_fixed_point_of_the_proximal_gradient_step(radius):
    B, table = subproblem(2)
    B = (B + B[:, :1]) * np.geomspace(0.1, 10, K)
    start, gradient, curvature, _, l1, ridge, lower, upper, radii = table
    start[:], lower[:], upper[:], radii[:] = 0, np.tile([0, -np.inf], K // 2), np.inf, radius
    gradient[:], curvature[:] = B.T @ np.cos(np.arange(M)) * 5, (B**2).sum(axis=0) + ridge
    iterates = np.zeros((2000, K))
    descent = _kernels.CoordinateDescent(columns(B, np.empty((K, 0)), False), table, np.arange(0, K + 1, 4))
    assert descent.run(iterates, np.zeros(M))
    u = iterates[-1]
    v = shrunk(u - gradient - B.T @ B @ u - ridge * u, l1, lower, upper).reshape(3, 4)
    v *= 1 - radius / np.maximum(np.linalg.norm(v, axis=1, keepdims=True), radius)
    assert u.any()
    np.testing.assert_allclose(u, v.ravel(), atol=1e-10)


@pytest.mark.parametrize("rows", [5, M])
def test_the_active_set_ends_at_the_minimiser_even_if_columns_are_dependent(rows):
    for seed in range(20):
        B, table = subproblem(seed, rows)
        start, gradient, _, _, l1, ridge, lower, upper, _ = table
        H, u, slopes = B.T @ B + np.diag(ridge), start.copy(), gradient.copy()
        assert _kernels.ActiveSet(H, table).run(u, slopes, 200)
        np.testing.assert_allclose(slopes, gradient + H @ (u - start), atol=1e-10)
        np.testing.assert_allclose(
            u[B.any(axis=0)], shrunk(u - slopes, l1, lower, upper)[B.any(axis=0)], atol=1e-9
        )


def test_the_active_set_agrees_with_nnls():
    B, table = subproblem(3)
    b = np.cos(np.arange(M))
    table[[0, 4, 5, 6]], table[7] = 0, np.inf
    u = np.zeros(K)
    assert _kernels.ActiveSet(B.T @ B, table).run(u, -B.T @ b, 100)
    np.testing.assert_allclose(u, scipy.optimize.nnls(B, b)[0], atol=1e-12)
