"""Units, far starts, offsets and singular matrices must not change an answer, or fake convergence."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import proxsplit as ps

_rng = np.random.default_rng(0)
TALL, DATA = _rng.standard_normal((30, 12)), _rng.standard_normal(30)
WIDE, POINT = _rng.standard_normal((6, 12)), _rng.standard_normal(12)
TARGET = WIDE @ np.abs(_rng.standard_normal(12))
SINGULAR = _rng.standard_normal((30, 4)) @ _rng.standard_normal((4, 12))


def solved(problem, method=None, **options):
    result = ps.solve(problem, method, **options)
    assert result.converged
    return result


def least_deviations(A, b):
    """By the dual linear programme."""
    return -scipy.optimize.linprog(b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).fun


def least_l1_norm(A, b):
    return scipy.optimize.linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=b).fun


@pytest.mark.parametrize("unit", [1e-8, 1e8, 1e16])
def test_problems_without_curvature_in_any_units(unit):
    pursuit = solved(ps.L1Norm() + ps.AffineSet(WIDE, unit * TARGET))
    assert pursuit.objective / unit == pytest.approx(least_l1_norm(WIDE, TARGET), rel=1e-4)
    deviations = solved(ps.L1Norm().shift(DATA) @ (TALL / unit))
    assert deviations.objective == pytest.approx(least_deviations(TALL, DATA), rel=1e-4)
    vertex = solved(ps.Linear(POINT) + ps.Simplex(unit))
    assert vertex.objective / unit == pytest.approx(POINT.min(), rel=1e-4)


def test_a_penalty_that_is_far_too_large_does_not_fake_convergence():
    result = solved(ps.L1Norm() + ps.AffineSet(WIDE, 1e8 * TARGET), ps.methods.ADMM(penalty=1.0))
    assert result.objective / 1e8 == pytest.approx(least_l1_norm(WIDE, TARGET), rel=1e-4)


def test_a_quadratic_programme_in_small_units():
    def optimum(unit):
        Q = SINGULAR.T @ SINGULAR / unit**2
        return solved(ps.Quadratic(Q) + ps.Linear(POINT / unit) + ps.Box(-unit, unit)).objective

    assert optimum(1e-8) == pytest.approx(optimum(1.0), rel=1e-4)


def test_a_start_where_the_loss_is_flat():
    def optimum(unit):
        return solved(ps.Huber(0.01).shift(DATA) @ (TALL / unit), max_iter=2000).objective

    assert optimum(1e-8) == pytest.approx(optimum(1.0), rel=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("start", ["zero", "exact", "far"])
def test_least_squares_with_a_singular_matrix(dtype, start):
    exact = np.linalg.lstsq(SINGULAR, DATA)[0]
    x0 = {"zero": 0 * exact, "exact": exact, "far": (1e8 if dtype is np.float64 else 1e2) * POINT}[start]
    result = solved(ps.LeastSquares(SINGULAR.astype(dtype), DATA.astype(dtype)), x0=x0.astype(dtype))
    np.testing.assert_allclose(SINGULAR @ result.x, SINGULAR @ exact, atol=1e-3)


def test_data_orthogonal_to_the_range():
    rest = DATA - SINGULAR @ np.linalg.lstsq(SINGULAR, DATA)[0]
    np.testing.assert_allclose(solved(ps.LeastSquares(SINGULAR, rest)).x, 0, atol=1e-10)


def test_admm_with_a_singular_matrix_in_single_precision():
    A, b = SINGULAR.astype(np.float32), DATA.astype(np.float32)
    deviations = solved(ps.L1Norm().shift(b) @ A)
    assert deviations.objective == pytest.approx(least_deviations(SINGULAR, DATA), rel=1e-3)
    squares = solved(ps.LeastSquares(A, b) + ps.NonNegative())
    optimum = scipy.optimize.lsq_linear(SINGULAR, DATA, (0, 1e3)).cost
    assert squares.objective == pytest.approx(optimum, rel=1e-3)


def test_one_closed_form_in_single_precision():
    result = solved(ps.L1Norm().shift(POINT.astype(np.float32)) + ps.NonNegative())
    np.testing.assert_allclose(result.x, POINT.clip(0), atol=1e-4)


def test_a_tight_tolerance_where_a_split_stays_at_zero():
    result = solved(ps.SquaredNorm().shift(POINT) + 100 * ps.L1Norm() @ WIDE, ps.methods.ADMM(), tol=1e-12)
    np.testing.assert_allclose(result.x, POINT - np.linalg.pinv(WIDE) @ WIDE @ POINT, atol=1e-6)


@pytest.mark.parametrize(
    "method", [None, ps.methods.ADMM(), ps.methods.PDHG(), ps.methods.DavisYin()], ids=repr
)
def test_a_far_start(method):
    lasso = ps.LeastSquares(TALL, DATA) + ps.L1Norm()
    result = solved(lasso, method, x0=1e8 * np.abs(POINT))
    assert result.objective == pytest.approx(solved(lasso, gap_tol=1e-10).objective, rel=1e-5)


def test_a_far_start_where_the_differences_vanish():
    result = solved(ps.SquaredNorm().shift(POINT) + 300 * ps.L1Norm() @ ps.Gradient(12), x0=1e8 * POINT)
    np.testing.assert_allclose(result.x, POINT.mean(), atol=1e-5)


@pytest.mark.parametrize("constant", [0, 1])
def test_a_far_start_for_a_fixed_point(constant):
    result = solved(ps.FixedPoint(lambda x: 0.9 * x + constant), x0=np.full(3, 1e8 if constant else 1.0))
    np.testing.assert_allclose(result.x, 10 * constant, atol=1e-3)


def test_an_intercept_takes_up_a_large_offset():
    A = np.column_stack([TALL, np.ones(30)])
    deviations = solved(ps.L1Norm().shift(DATA + 1e6) @ A)
    assert deviations.objective == pytest.approx(least_deviations(A, DATA), rel=1e-3)
    prior = ps.L1Norm(np.append(np.ones(12), 0))
    near, far = (solved(ps.LeastSquares(A, DATA + offset) + prior).objective for offset in (0, 1e9))
    assert far == pytest.approx(near, rel=1e-3)


def test_a_lasso_with_a_tiny_weight_is_basis_pursuit():
    result = solved(ps.LeastSquares(WIDE, TARGET) + 1e-10 * ps.L1Norm())
    assert result.objective / 1e-10 == pytest.approx(least_l1_norm(WIDE, TARGET), rel=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_that_ends_inactive_under_a_wide_matrix(seed, dtype):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((100, 400)).astype(dtype), rng.standard_normal(100).astype(dtype)
    result = solved(ps.LeastSquares(A, b) + ps.NonNegative(), max_iter=1000)
    assert np.linalg.norm(A @ result.x - b) < (1e-3 if dtype is np.float32 else 1e-8) * np.linalg.norm(b)


def test_a_singular_sparse_matrix_in_single_precision():
    D = scipy.sparse.csr_array(np.diff(np.eye(400, dtype=np.float32), axis=0))
    b = np.random.default_rng(0).standard_normal((2, 399), np.float32)
    result = solved(ps.LeastSquares(scipy.sparse.vstack([D, D]), b.ravel()), max_iter=100)
    np.testing.assert_allclose(np.diff(result.x), b.mean(axis=0), atol=1e-3)
