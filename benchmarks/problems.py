"""Varied problems, each written for proxsplit and for CVXPY.

A problem is a function of a random generator. It returns proxsplit's form, CVXPY's variable,
objective and constraints, and sometimes a starting point that gives the shape.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.ndimage
import scipy.sparse

import proxsplit as ps


class Case(NamedTuple):
    problem: Any
    x: cp.Variable
    objective: Any
    constraints: tuple = ()


PROBLEMS = {}


def problem(make):
    PROBLEMS[make.__name__] = make
    return make


def regression(rng, m, n, noise=0.1):
    A, truth = rng.standard_normal((m, n)), rng.standard_normal(n) * (rng.uniform(size=n) < 0.15)
    return A, A @ truth + noise * rng.standard_normal(m), cp.Variable(n)


def picture(rng, n=20):
    rows, columns = np.indices((n, n)) / n
    disk = (rows - 0.4) ** 2 + (columns - rng.uniform(0.4, 0.6)) ** 2 < 0.08
    return 0.1 + 0.3 * columns + 0.5 * disk, cp.Variable((n, n))


def differences(x):
    n = x.shape[0]
    D = scipy.sparse.diags_array([np.r_[-np.ones(n - 1), 0], np.ones(n - 1)], offsets=[0, 1])
    return D @ x, x @ D.T


def flat(x):
    return cp.vec(x, order="C")


def tv(x):
    return cp.sum(cp.norm(cp.vstack([flat(d) for d in differences(x)]), axis=0))


def blur_matrix(psf, shape, mode):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return scipy.sparse.csr_array([scipy.ndimage.convolve(u, psf, mode=mode).ravel() for u in units]).T


@problem
def lasso(rng):
    A, b, x = regression(rng, 60, 150)
    return Case(
        ps.LeastSquares(A, b) + 0.5 * ps.L1Norm(), x, cp.sum_squares(A @ x - b) / 2 + 0.5 * cp.norm1(x)
    )


@problem
def lasso_correlated_and_badly_scaled(rng):
    A, b, x = regression(rng, 50, 80)
    A = np.cumsum(A, axis=1) * np.logspace(-3, 3, 80)
    return Case(
        ps.LeastSquares(A, b) + 0.1 * ps.L1Norm(), x, cp.sum_squares(A @ x - b) / 2 + 0.1 * cp.norm1(x)
    )


@problem
def elastic_net_sparse_matrix(rng):
    A = scipy.sparse.random_array((200, 300), density=0.05, rng=rng)
    b, x = rng.standard_normal(200), cp.Variable(300)
    objective = cp.sum_squares(A @ x - b) / 2 + 0.1 * cp.norm1(x) + 0.05 * cp.sum_squares(x)
    return Case(ps.LeastSquares(A, b) + 0.1 * ps.L1Norm() + 0.1 * ps.SquaredNorm(), x, objective)


@problem
def ridge_badly_scaled(rng):
    A, b, x = regression(rng, 80, 40)
    A *= np.logspace(-4, 4, 40)
    objective = cp.sum_squares(A @ x - b) / 2 + 1e-3 * cp.sum_squares(x) / 2
    return Case(ps.LeastSquares(A, b) + 1e-3 * ps.SquaredNorm(), x, objective)


@problem
def nonnegative_least_squares_badly_scaled(rng):
    A, b, x = regression(rng, 80, 40)
    A *= np.logspace(-3, 3, 40)
    return Case(ps.LeastSquares(A, b) + ps.NonNegative(), x, cp.sum_squares(A @ x - b) / 2, (x >= 0,))


@problem
def box_least_squares_ill_conditioned(rng):
    t, x = np.linspace(0, 1, 60), cp.Variable(10)
    A, b = np.vander(t, 10), np.sin(6 * t) + 0.05 * rng.standard_normal(60)
    return Case(ps.LeastSquares(A, b) + ps.Box(-20, 20), x, cp.sum_squares(A @ x - b) / 2, (cp.abs(x) <= 20,))


@problem
def least_absolute_deviations(rng):
    A, b, x = regression(rng, 120, 20)
    return Case(ps.L1Norm().shift(b) @ A, x, cp.norm1(A @ x - b))


@problem
def least_absolute_deviations_badly_scaled(rng):
    A, b, x = regression(rng, 120, 20)
    rows = 10 ** rng.uniform(-2, 2, 120)
    A, b = rows[:, None] * A * np.logspace(-2, 2, 20), rows * b
    return Case(ps.L1Norm().shift(b) @ A + ps.L1Norm(), x, cp.norm1(A @ x - b) + cp.norm1(x))


@problem
def chebyshev_fit(rng):
    A, b, x = regression(rng, 80, 10)
    return Case(ps.LinfNorm().shift(b) @ A, x, cp.norm_inf(A @ x - b))


@problem
def square_root_lasso(rng):
    A, b, x = regression(rng, 50, 100)
    return Case(ps.L2Norm().shift(b) @ A + 1.5 * ps.L1Norm(), x, cp.norm2(A @ x - b) + 1.5 * cp.norm1(x))


@problem
def huber_regression(rng):
    A, b, x = regression(rng, 100, 30)
    b[:10] += 20
    objective = cp.sum(cp.huber(A @ x - b, 0.2)) / 2 + 0.3 * cp.norm1(x)
    return Case(ps.Huber(0.2).shift(b) @ A + 0.3 * ps.L1Norm(), x, objective)


@problem
def basis_pursuit(rng):
    A, b, x = regression(rng, 40, 100, noise=0)
    return Case(ps.L1Norm() + ps.Point(b) @ A, x, cp.norm1(x), (A @ x == b,))


@problem
def basis_pursuit_denoising(rng):
    A, b, x = regression(rng, 50, 120)
    return Case(ps.L1Norm() + ps.Ball(0.7, b) @ A, x, cp.norm1(x), (cp.norm2(A @ x - b) <= 0.7,))


@problem
def dantzig_selector(rng):
    A, b, x = regression(rng, 40, 60)
    G, c = A.T @ A, A.T @ b
    return Case(ps.L1Norm() + ps.Box(c - 2, c + 2) @ G, x, cp.norm1(x), (cp.abs(G @ x - c) <= 2,))


@problem
def fused_lasso(rng):
    A, x = rng.standard_normal((60, 100)), cp.Variable(100)
    b = A @ np.repeat([0, 2, 0, -1, 0], 20) + rng.standard_normal(60)
    objective = cp.sum_squares(A @ x - b) / 2 + cp.norm1(x) + 5 * cp.norm1(cp.diff(x))
    return Case(ps.LeastSquares(A, b) + ps.L1Norm() + 5 * ps.L1Norm() @ ps.Gradient(100), x, objective)


@problem
def trend_filtering(rng):
    b, x = np.abs(np.linspace(-2, 3, 200)) + 0.3 * rng.standard_normal(200), cp.Variable(200)
    D = scipy.sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(198, 200))
    objective = cp.sum_squares(x - b) / 2 + 20 * cp.norm1(D @ x)
    return Case(ps.SquaredNorm().shift(b) + 20 * ps.L1Norm() @ D, x, objective)


@problem
def isotonic_regression(rng):
    b, x = np.linspace(0, 3, 150) + rng.standard_normal(150), cp.Variable(150)
    f = ps.SquaredNorm().shift(b) + ps.NonNegative() @ ps.Gradient(150)
    return Case(f, x, cp.sum_squares(x - b) / 2, (cp.diff(x) >= 0,))


@problem
def sparse_group_lasso(rng):
    A, b, x = regression(rng, 50, 60)
    objective = (
        cp.sum_squares(A @ x - b) / 2 + cp.norm1(x) + 3 * sum(cp.norm2(x[k : k + 5]) for k in range(0, 60, 5))
    )
    groups = ps.linear_operator(lambda v: v.reshape(12, 5), np.ravel, 60, (12, 5))
    return Case(ps.LeastSquares(A, b) + ps.L1Norm() + 3 * ps.L21Norm(axis=1) @ groups, x, objective)


@problem
def sparse_logistic_regression(rng):
    A, b, x = regression(rng, 150, 40, noise=1)
    objective = cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + cp.norm1(x)
    return Case(ps.Logistic(np.sign(b)) @ A + ps.L1Norm(), x, objective)


@problem
def logistic_regression_badly_scaled(rng):
    A, b, x = regression(rng, 150, 20, noise=1)
    A *= np.logspace(-2, 3, 20)
    objective = cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + 0.01 * cp.norm1(x)
    return Case(ps.Logistic(np.sign(b)) @ A + 0.01 * ps.L1Norm(), x, objective)


@problem
def support_vector_machine(rng):
    A, b, x = regression(rng, 120, 15, noise=1)
    A *= np.sign(b)[:, None]
    hinge = ps.proxable(lambda t: np.maximum(1 - t, 0).sum(), lambda t, step: t + np.clip(1 - t, 0, step))
    return Case(hinge @ A + ps.SquaredNorm(), x, cp.sum(cp.pos(1 - A @ x)) + cp.sum_squares(x) / 2)


@problem
def poisson_regression(rng):
    A, x = rng.uniform(size=(80, 25)), cp.Variable(25)
    b = rng.poisson(A @ (10 * rng.uniform(size=25) ** 4)).astype(float)
    f = ps.KullbackLeibler(b) @ A + 0.1 * ps.L1Norm() + ps.NonNegative()
    return Case(f, x, cp.sum(cp.kl_div(b, A @ x)) + 0.1 * cp.sum(x), (x >= 0,))


@problem
def linear_programme(rng):
    A, x = rng.standard_normal((30, 60)), cp.Variable(60)
    b, c = A @ rng.uniform(size=60), rng.uniform(size=60) + A.T @ rng.standard_normal(30)
    return Case(ps.Linear(c) + ps.Point(b) @ A + ps.NonNegative(), x, c @ x, (A @ x == b, x >= 0))


@problem
def portfolio(rng):
    F, returns, x = 0.1 * rng.standard_normal((60, 40)), 0.1 * rng.uniform(size=40), cp.Variable(40)
    f = ps.SquaredNorm() @ F + ps.Linear(-returns) + ps.Simplex() + ps.Box(0, 0.1)
    return Case(f, x, cp.sum_squares(F @ x) / 2 - returns @ x, (cp.sum(x) == 1, x >= 0, x <= 0.1))


@problem
def three_sets(rng):
    A, b, x = regression(rng, 40, 30)
    f = ps.LeastSquares(A, b) + ps.Ball(0.8) + ps.L1Ball(2) + ps.HalfSpace(np.ones(30), -0.5)
    return Case(
        f, x, cp.sum_squares(A @ x - b) / 2, (cp.norm2(x) <= 0.8, cp.norm1(x) <= 2, cp.sum(x) <= -0.5)
    )


@problem
def own_smooth_term_and_total_variation(rng):
    b, x = np.repeat([0.0, 3, 1], 20) + rng.standard_normal(60), cp.Variable(60)
    f = ps.smooth(lambda v: np.sum(np.exp(v) - np.exp(b) * v), lambda v: np.exp(v) - np.exp(b))
    objective = cp.sum(cp.exp(x)) - np.exp(b) @ x + 8 * cp.norm1(cp.diff(x))
    return Case(f + 8 * ps.L1Norm() @ ps.Gradient(60), x, objective)


@problem
def matrix_completion(rng):
    M, keep = rng.standard_normal((15, 2)) @ rng.standard_normal((2, 12)), rng.uniform(size=(15, 12)) < 0.6
    x = cp.Variable(M.shape)
    return Case(
        ps.NuclearNorm() + ps.Point(keep * M) @ ps.Mask(keep), x, cp.normNuc(x), (x[keep] == M[keep],)
    )


@problem
def robust_pca(rng):
    M = rng.standard_normal((14, 2)) @ rng.standard_normal((2, 12)) + 8 * (rng.uniform(size=(14, 12)) < 0.1)
    x = cp.Variable(M.shape)
    return Case(ps.NuclearNorm() + 0.3 * ps.L1Norm().shift(M), x, cp.normNuc(x) + 0.3 * cp.sum(cp.abs(x - M)))


@problem
def nearest_correlation_matrix(rng):
    M, x = rng.uniform(-1, 1, (10, 10)), cp.Variable((10, 10))
    f = ps.SquaredNorm().shift(M) + ps.PSDCone() + ps.Point(np.eye(10)) @ ps.Mask(np.eye(10))
    return Case(f, x, cp.sum_squares(x - M) / 2, (x == x.T, x >> 0, cp.diag(x) == 1))


@problem
def tv_denoising(rng):
    truth, x = picture(rng, 32)
    b = truth + 0.1 * rng.standard_normal(truth.shape)
    return Case(
        ps.SquaredNorm().shift(b) + 0.1 * ps.TotalVariation(), x, cp.sum_squares(x - b) / 2 + 0.1 * tv(x)
    )


@problem
def tv_denoising_in_16_bit_units(rng):
    truth, x = picture(rng)
    b = truth + 0.1 * rng.standard_normal(truth.shape)
    f = ps.SquaredNorm().shift(65535 * b) + 6553.5 * ps.TotalVariation()
    return Case(f, x, cp.sum_squares(x / 65535 - b) * 65535**2 / 2 + 6553.5 * tv(x))


@problem
def tv_l1_denoising(rng):
    truth, x = picture(rng)
    b = np.where(rng.uniform(size=truth.shape) < 0.2, rng.uniform(size=truth.shape), truth)
    return Case(ps.L1Norm().shift(b) + 0.7 * ps.TotalVariation(), x, cp.sum(cp.abs(x - b)) + 0.7 * tv(x))


@problem
def tv_inpainting(rng):
    truth, x = picture(rng)
    keep = rng.uniform(size=truth.shape) < 0.4
    return Case(
        ps.TotalVariation() + ps.Point(keep * truth) @ ps.Mask(keep), x, tv(x), (x[keep] == truth[keep],)
    )


def blurred(rng, psf, boundary, mode, n=20):
    truth, x = picture(rng, n)
    M = blur_matrix(psf, truth.shape, mode)
    return ps.Convolution(psf, truth.shape, boundary=boundary), (M @ truth.ravel()).reshape(truth.shape), M, x


@problem
def tv_deblurring_in_a_box(rng):
    R, b, M, x = blurred(rng, ps.psf.gaussian(1.5, size=7), "reflect", "reflect")
    b += 0.01 * rng.standard_normal(b.shape)
    f = ps.LeastSquares(R, b) + 0.002 * ps.L21Norm() @ ps.Gradient(b.shape) + ps.Box(0.15, 0.75)
    return Case(f, x, cp.sum_squares(M @ flat(x) - b.ravel()) / 2 + 0.002 * tv(x), (x >= 0.15, x <= 0.75))


@problem
def tv_deblurring_of_camera_shake(rng):
    psf = rng.uniform(size=(5, 5)) ** 4
    R, b, M, x = blurred(rng, psf / psf.sum(), "zero", "constant", 36)
    b += 0.01 * rng.standard_normal(b.shape)
    f = ps.LeastSquares(R, b) + 0.002 * ps.TotalVariation()
    return Case(f, x, cp.sum_squares(M @ flat(x) - b.ravel()) / 2 + 0.002 * tv(x))


@problem
def poisson_deblurring(rng):
    R, b, M, x = blurred(rng, ps.psf.gaussian(1, size=5), "periodic", "wrap")
    b = rng.poisson(30 * b).astype(float)
    f = ps.KullbackLeibler(b) @ R + 0.1 * ps.TotalVariation() + ps.NonNegative()
    return Case(f, x, cp.sum(cp.kl_div(b.ravel(), M @ flat(x))) + 0.1 * tv(x), (x >= 0,))


@problem
def undersampled_mri_of_a_real_image(rng):
    truth, x = picture(rng, 12)
    keep = rng.uniform(size=truth.shape) < 0.4
    keep[0, 0] = True
    b = keep * (np.fft.fft2(truth, norm="ortho") + 0.02 * rng.standard_normal(truth.shape))
    F = np.kron(*[np.fft.fft(np.eye(12), norm="ortho")] * 2)[keep.ravel()]
    f = (
        ps.LeastSquares(ps.Mask(keep) @ ps.FFT(truth.shape), b)
        + 0.01 * ps.TotalVariation()
        + ps.NonNegative()
    )
    fit = cp.sum_squares(F.real @ flat(x) - b[keep].real) + cp.sum_squares(F.imag @ flat(x) - b[keep].imag)
    return Case(f, x, fit / 2 + 0.01 * tv(x), (x >= 0,))


@problem
def complex_lasso(rng):
    A = rng.standard_normal((30, 50)) + 1j * rng.standard_normal((30, 50))
    b, x = A[:, :4].sum(axis=1) + rng.standard_normal(30), cp.Variable(50, complex=True)
    return Case(ps.LeastSquares(A, b) + 3 * ps.L1Norm(), x, cp.sum_squares(A @ x - b) / 2 + 3 * cp.norm1(x))


def compare(case, **options):
    """Our result, CVXPY's optimum, our relative error against it, and our worst relative violation."""
    reference = cp.Problem(cp.Minimize(case.objective), list(case.constraints))
    optimum = reference.solve(solver=cp.CLARABEL)
    result = ps.solve(case.problem, **options)
    case.x.value = result.x
    sizes = (max(np.abs(side.value).max() for side in (*c.args, case.x)) for c in case.constraints)
    violations = [np.max(c.violation()) / size for c, size in zip(case.constraints, sizes, strict=True)]
    return result, optimum, (case.objective.value - optimum) / abs(optimum), max(violations, default=0.0)
