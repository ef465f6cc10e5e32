"""Richardson-Lucy and its quasi-Newton relative."""

import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose

import proxsplit as ps
from proxsplit.methods import RichardsonLucy, RootLBFGS


@pytest.fixture
def emission(rng):
    """A system matrix with uneven columns, and the counts of a sparse source behind it."""
    A = rng.random((30, 12)) ** 4 * np.logspace(-1, 1, 12)
    return A, rng.poisson(A @ (20 * rng.random(12) * (rng.random(12) > 0.4)) + 0.5).astype(float)


def test_richardson_lucy_takes_the_steps_of_its_formula(emission):
    A, b = emission
    x = np.ones(12)
    states = ps.iterate(ps.KullbackLeibler(b).shift(-0.5) @ A, RichardsonLucy(), x0=x)
    for _ in range(10):
        x = x * (A.T @ (b / (A @ x + 0.5))) / A.sum(axis=0)
        assert_allclose(next(states).x, x, rtol=1e-10)


def test_richardson_lucy_keeps_the_flux_of_a_blur(rng):
    psf = ps.psf.gaussian(1, size=5)
    b = rng.poisson(scipy.ndimage.convolve(50.0 * (rng.random((20, 24)) > 0.98), psf, mode="wrap"))
    blur = ps.Convolution(psf, b.shape, boundary="periodic")
    result = ps.solve(ps.KullbackLeibler(b) @ blur, RichardsonLucy(), tol=0, max_iter=20)
    assert result.x.min() >= 0 and result.x.sum() == pytest.approx(b.sum()) and np.isfinite(result.objective)


CASES = {
    "plain": (ps.NonNegative(), lambda cp, x: (0, [x >= 0])),
    "l1": (ps.NonNegative() + 2 * ps.L1Norm(), lambda cp, x: (2 * cp.sum(x), [x >= 0])),
    "box": (ps.Box(1, 8), lambda cp, x: (0, [x >= 1, x <= 8])),
    "smooth": (
        ps.Box(0, 12) + 0.1 * ps.SquaredNorm() @ ps.Gradient(12),
        lambda cp, x: (0.05 * cp.sum_squares(cp.diff(x)), [x >= 0, x <= 12]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_planner_takes_root_lbfgs_to_the_minimum(emission, case):
    cp = pytest.importorskip("cvxpy")
    (A, b), (terms, oracle), x = emission, CASES[case], cp.Variable(12)
    penalty, constraints = oracle(cp, x)
    best = cp.Problem(cp.Minimize(cp.sum(cp.kl_div(b, A @ x + 0.5)) + penalty), constraints).solve("CLARABEL")
    problem = ps.KullbackLeibler(b).shift(-0.5) @ A + terms
    for method in None, RootLBFGS(memory=1), *[RichardsonLucy()] * (case in ("plain", "l1")):
        result = ps.solve(problem, method)
        assert result.converged and result.objective == pytest.approx(best, rel=1e-5)
        assert_allclose(result.x, x.value, atol=0.02)
        if method is None:
            assert result.method == RootLBFGS() and result.iterations < 150


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_units_do_not_matter(emission, scale, dtype):
    A, b = emission
    expected = ps.solve(ps.KullbackLeibler(b) @ A, RootLBFGS(), tol=1e-9).x
    result = ps.solve(ps.KullbackLeibler((scale * b).astype(dtype)) @ A, RootLBFGS())
    assert result.converged and result.x.dtype == dtype
    assert_allclose(result.x / scale, expected, atol=0.02 * expected.max())


@pytest.mark.parametrize("method", [RichardsonLucy(), RootLBFGS()], ids=repr)
def test_zeros_in_the_start_the_counts_and_the_matrix(method):
    A = np.array([[1.0, 0, 0], [0, 2, 0], [0, 0, 0]])
    assert_allclose(
        ps.solve(ps.KullbackLeibler([4, 6, 0]) @ A, method, x0=[4.0, 0, 0]).x[:2], [4, 3], rtol=1e-4
    )
    dark = ps.solve(ps.KullbackLeibler(np.zeros(3)) @ A, method)
    assert dark.converged and dark.x[:2].max() < 1e-9


def test_two_views_are_fused(emission):
    A, b = emission
    views = ps.KullbackLeibler(b[:10]) @ A[:10] + ps.KullbackLeibler(b[10:]) @ A[10:]
    whole = ps.solve(ps.KullbackLeibler(b) @ A, RootLBFGS())
    assert ps.solve(views, RootLBFGS()).objective == pytest.approx(whole.objective)


def test_other_problems_are_left_to_other_methods(emission):
    A, b = emission
    misfit, signed = ps.KullbackLeibler(b) @ A, ps.KullbackLeibler(b) @ (A - 0.001)
    for problem in misfit, misfit + ps.Box(-1, 9), signed + ps.NonNegative(), misfit + ps.Simplex():
        assert "RootLBFGS" not in ps.explain(problem)
    for problem, method, message in [
        (misfit + ps.Box(-1, 9), RootLBFGS(), "below 0"),
        (misfit + ps.TotalVariation(), RootLBFGS(), "neither smooth"),
        (ps.KullbackLeibler(b).shift(1) @ A, RootLBFGS(), r"shift\(-r\)"),
        (ps.LeastSquares(A, b), RootLBFGS(), "needs a KullbackLeibler"),
        (misfit + ps.SquaredNorm(), RichardsonLucy(), "use RootLBFGS"),
        (signed, RichardsonLucy(), "negative entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            ps.solve(problem, method)
