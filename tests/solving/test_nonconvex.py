"""Terms that are not convex get a stationary point and no claim of more; denoisers get their fixed point."""

import numpy as np
import pytest
import pywt.data
import scipy.ndimage

import proxsplit as ps

hard = ps.proxable(np.count_nonzero, lambda x, step: x * (x * x > 2 * step), separable=True, convex=False)


def test_descent_to_a_stationary_point(rng):
    A = rng.standard_normal((60, 40))
    b = A @ (3 * (np.arange(40) % 8 == 0)) + 0.05 * rng.standard_normal(60)
    problem, values = ps.LeastSquares(A, b) + 4 * hard, []
    result = ps.solve(problem, callback=lambda state: values.append(state.objective))
    support = result.x != 0
    assert result.converged and result.gap is None and result.method == ps.methods.APGnc()
    assert (np.diff(values) <= 1e-9).all() and support[::8].all()
    assert result.x[support] == pytest.approx(np.linalg.lstsq(A[:, support], b)[0], abs=1e-4)
    assert "to a stationary point" in repr(result) and "not convex" in ps.explain(problem)
    with pytest.raises(ValueError, match="convex"):
        ps.solve(problem, gap_tol=1e-3)
    with pytest.raises(ValueError, match="use NonconvexADMM"):
        ps.solve(problem, ps.methods.PDHG())


@pytest.mark.parametrize("seed", range(3))
def test_a_piecewise_constant_fit(seed):
    truth = np.repeat([0.0, 2, -1, 1], 25)
    b = truth + 0.2 * np.random.default_rng(seed).standard_normal(100)
    result = ps.solve(ps.SquaredNorm().shift(b) + 0.5 * hard @ ps.Gradient(100))
    assert result.converged and result.gap is None
    jumps = 1 + np.flatnonzero(abs(np.diff(result.x)) > 1e-3)
    assert {25, 50, 75} <= set(jumps) and len(jumps) < 8
    means = np.concatenate([np.full(len(part), part.mean()) for part in np.split(b, jumps)])
    assert result.x == pytest.approx(means, abs=1e-3)
    assert result.objective == pytest.approx(np.sum((means - b) ** 2) / 2 + 0.5 * len(jumps), rel=1e-3)


@pytest.fixture
def blurred(rng):
    truth = pywt.data.camera()[100:164, 220:284] / 255
    R = ps.Convolution(ps.psf.disk(2), truth.shape)
    return truth, R, R @ truth + 0.01 * rng.standard_normal(truth.shape)


def test_a_denoiser_is_told_from_a_resolvent_and_reaches_its_fixed_point(blurred):
    truth, R, b = blurred

    def denoise(x, step):
        return x + 0.05 * step * (scipy.ndimage.gaussian_filter(x, 1) - x)

    result = ps.solve(ps.LeastSquares(R, b) + ps.resolvent(denoise))
    assert result.converged and result.method == ps.methods.PlugAndPlay() and result.iterations < 100
    x = result.x
    assert np.linalg.norm(denoise(x - R.H @ (R @ x - b), 1.0) - x) < 2e-4 * np.linalg.norm(x)
    assert np.std(x - truth) < 0.8 * np.std(b - truth)
    assert "ForwardBackward()" in ps.explain(ps.LeastSquares(R, b) + ps.resolvent(ps.L1Norm().prox))
    assert ps.solve(ps.LeastSquares(R, b) + ps.resolvent(denoise) + ps.Box(0, 0.8), tol=1e-3).x.max() <= 0.8


def test_a_denoiser_that_never_settles_stops_soon(blurred, rng):
    _, R, b = blurred
    restless = ps.resolvent(lambda x, step: scipy.ndimage.uniform_filter(x) + rng.normal(0, 0.01, x.shape))
    with pytest.warns(ps.ConvergenceWarning, match="denoiser"):
        result = ps.solve(ps.LeastSquares(R, b) + restless)
    assert result.status == "stalled" and result.iterations < 500
