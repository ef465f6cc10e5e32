"""ADMM on a periodic grid, for blurs whose boundary suits no basis, against CVXPY and dense algebra."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import proxsplit as ps

SHAPE = 11, 14
ADMM = ps.methods.ADMM(memory=0)


@pytest.fixture(autouse=True)
def no_small_factorisations(monkeypatch):
    monkeypatch.setattr("proxsplit._algebra.operators.normal._PROBE_LIMIT", 0)


def matrix(A):
    return scipy.sparse.csr_array(
        np.array([(A @ unit.reshape(A.in_shape)).ravel() for unit in np.eye(A.shape[1])]).T
    )


def lengths(K, x):
    return cp.sum(cp.norm(cp.reshape(matrix(K) @ x, (K.out_shape[0], x.size), order="C"), axis=0))


def blurred(rng, boundary):
    psf = rng.uniform(size=(4, 3)) ** 3
    R = ps.Convolution(psf / psf.sum(), SHAPE, boundary=boundary)
    return R, R @ (rng.uniform(size=SHAPE).cumsum(1) / 7) + 0.05 * rng.standard_normal(R.out_shape)


def assert_optimal(problem, objective, constraints=(), tol=1e-6):
    assert "periodic grid" in ps.explain(problem, ADMM)
    result = ps.solve(problem, ADMM, tol=tol)
    assert result.converged
    assert result.objective == pytest.approx(
        cp.Problem(cp.Minimize(objective), list(constraints)).solve(), rel=100 * tol
    )
    return result


@pytest.mark.parametrize("boundary", ["reflect", "nearest", "zero", "valid"])
def test_total_variation_with_each_boundary(rng, boundary):
    (R, b), G, x = blurred(rng, boundary), ps.Gradient(SHAPE, spacing=(2, 1)), cp.Variable(np.prod(SHAPE))
    problem = 3 * ps.LeastSquares(R, b) + 0.05 * ps.L21Norm() @ G
    assert_optimal(problem, 1.5 * cp.sum_squares(matrix(R) @ x - b.ravel()) + 0.05 * lengths(G, x))


def test_a_mask_second_differences_a_quadratic_and_bounds(rng):
    (R, b), G, H = blurred(rng, "reflect"), ps.Gradient(SHAPE), ps.Hessian(SHAPE)
    keep, x = rng.uniform(size=SHAPE) < 0.8, cp.Variable(np.prod(SHAPE))
    problem = ps.LeastSquares(ps.Mask(keep) @ R, keep * b) + 0.02 * ps.L21Norm() @ H + ps.Box(0.2, 0.8)
    objective = cp.sum_squares((matrix(R) @ x - b.ravel())[keep.ravel()]) / 2 + 0.02 * lengths(H, x)
    objective += 0.05 * cp.sum_squares(matrix(G) @ x)
    result = assert_optimal(problem + 0.1 * ps.SquaredNorm() @ G, objective, [x >= 0.2, x <= 0.8])
    assert (result.x.min(), result.x.max()) == (0.2, 0.8)


def test_a_periodic_blur_beside_reflecting_differences(rng):
    (R, b), G, x = blurred(rng, "periodic"), ps.Gradient(SHAPE), cp.Variable(np.prod(SHAPE))
    problem = ps.L2Norm().shift(b) @ R + 0.05 * ps.L1Norm() @ G
    assert_optimal(problem, cp.norm2(matrix(R) @ x - b.ravel()) + 0.05 * cp.norm1(matrix(G) @ x))


def test_a_robust_fit_with_a_sparse_answer_and_its_gap(rng):
    (R, b), x = blurred(rng, "nearest"), cp.Variable(np.prod(SHAPE))
    problem = (ps.L1Norm().shift(b)) @ R + 0.9 * ps.L1Norm()
    result = assert_optimal(problem, cp.norm1(matrix(R) @ x - b.ravel()) + 0.9 * cp.norm1(x), tol=1e-4)
    assert (result.x == 0).any()
    assert 0 <= result.gap < 1e-2 * result.objective


def test_penalties_are_those_of_the_problem_as_written(rng):
    R, b = blurred(rng, "reflect")
    problem = ps.LeastSquares(R, b) + 0.05 * ps.TotalVariation()
    assert ps.solve(problem, ps.methods.ADMM(penalty=[0.5], memory=0)).converged


def test_what_the_grid_would_change_keeps_its_inner_iteration(rng):
    R, b = blurred(rng, "zero")
    for K in (ps.Hessian(SHAPE), ps.Gradient(SHAPE, boundary="periodic")):
        assert "conjugate gradients" in ps.explain(ps.LeastSquares(R, b) + ps.L21Norm() @ K, ADMM)
