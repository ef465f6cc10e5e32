"""The fused passes against NumPy, SciPy and PyWavelets."""

from itertools import islice

import numpy as np
import pytest
import pywt
import scipy.ndimage
import scipy.sparse
from oracles import REAL, assert_close, gaussian, random, soft

import proxsplit as ps
from proxsplit import _kernels
from proxsplit._fused import margin_fit
from proxsplit._maps.common import fusion

pytestmark = pytest.mark.parametrize("dtype", REAL)
MODES = {"reflect": "reflect", "periodic": "wrap", "zero": "constant", "nearest": "nearest"}


@pytest.mark.parametrize(
    ("shape", "levels"), [((1, 3), 0), ((2, 2), 1), ((24, 40), 3), ((64, 2112), 6), ((604, 132), 2)]
)
def test_haar_shrinkage(rng, shape, levels, dtype):
    x, out = random(rng, shape, dtype), np.empty(shape, dtype)
    coarse, *details = pywt.wavedec2(x.astype(float), "haar", "periodization", levels)
    shrunk = [soft(coarse, 0.2), *(tuple(soft(band, 0.7) for band in level) for level in details)]
    _kernels.haar_shrink(out, x, (levels, 0.7, 0.2))
    assert_close(out, pywt.waverec2(shrunk, "haar", "periodization"))


def fista(lines, b, boundary, weight, levels, step, c):
    """FISTA on Haar coefficients, with one matrix for the blur along each axis."""
    V, H = (
        scipy.ndimage.convolve1d(np.eye(n), line, 0, mode=MODES[boundary])
        for n, line in zip(b.shape, lines, strict=True)
    )
    _, layout = pywt.coeffs_to_array(pywt.wavedecn(c, "haar", "periodization", levels))
    y, t = c, 1.0
    while True:
        image = pywt.waverecn(pywt.array_to_coeffs(y, layout), "haar", "periodization")
        slope = np.zeros_like(c)
        slope[: len(V), : len(H)] = V.T @ (V @ image[: len(V), : len(H)] @ H.T - b) @ H
        slope, _ = pywt.coeffs_to_array(pywt.wavedecn(slope, "haar", "periodization", levels))
        before, c, t_before, t = c, soft(y - step * slope, step * weight), t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        y = c + (t_before - 1) / t * (c - before)
        yield c


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("shape", "size", "levels"),
    [
        ((8, 8), (9, 9), 3),
        ((1, 7), (3, 4), 1),
        ((6, 10), (2, 5), 1),
        ((131, 45), (9, 6), 3),
        ((16, 1100), (3, 11), 2),
        ((70, 96), (1, 7), 5),
    ],
)
def test_deblurring_pass(rng, shape, size, levels, boundary, dtype):
    lines = [line / line.sum() for line in (rng.uniform(size=k) for k in size)]
    R, W = ps.Convolution(np.outer(*lines), shape, boundary=boundary), ps.Wavelet(shape, levels=levels)
    b, c = random(rng, shape, dtype), random(rng, W.out_shape, dtype)
    problem, method = ps.LeastSquares(R @ W.H, b) + 0.1 * ps.L1Norm(), ps.methods.FISTA(step=0.1)
    assert "fused deblurring" in ps.explain(problem, method)
    twin = fista(lines, b.astype(float), boundary, 0.1, levels, 0.1, c.astype(float))
    for state, expected in islice(zip(ps.iterate(problem, method, x0=c), twin, strict=True), 4):
        assert state.x.dtype == dtype
        assert_close(state.x, expected)


def test_the_sums_of_the_deblurring_pass(rng, dtype):
    """They decide restarts and the residual, so the general path must report the same."""
    R, W = ps.Convolution(gaussian(5, 0.7), (72, 40), boundary="zero"), ps.Wavelet((72, 40))
    b, opaque = random(rng, R.in_shape, dtype), ps.linear_operator(W.apply, W.H.apply, W.in_shape, W.in_shape)
    method = ps.methods.FISTA(step=1, restart=True)
    fused, general = (
        ps.iterate(ps.LeastSquares(R @ T.H, b) + 0.5 * ps.L1Norm(), method) for T in (W, opaque)
    )
    for ours, theirs in islice(zip(fused, general, strict=True), 20):
        assert_close(ours.x, theirs.x, 2000)
        assert ours.residual == pytest.approx(theirs.residual, rel=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (3, 37), (70, 5), (261, 515)])
@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    "search", [ps.methods.CruzNghia, ps.methods.Kankam, ps.methods.Hanjing, ps.methods.Backtracking]
)
@pytest.mark.parametrize("split", [False, True])
def test_compiled_search(rng, shape, layout, search, split, dtype):
    A, b = rng.standard_normal(shape), random(rng, shape[0], dtype)
    opaque = ps.linear_operator(A.__matmul__, A.T.__matmul__, shape[1], shape[0])
    method = ps.methods.DoubleForwardBackward(step=search(initial=7, shrink=0.3))
    compiled, generic = (
        ps.iterate(
            ps.SplitFeasibility(ps.L1Ball(1), M, ps.Ball(0.01, b))
            if split
            else ps.LeastSquares(M, b) + 0.01 * ps.L1Norm(),
            method,
        )
        for M in (layout(A), opaque)
    )
    for ours, theirs in islice(zip(compiled, generic, strict=True), 2):
        assert ours.step == theirs.step
        assert_close(ours.x, theirs.x, 1000)


@pytest.mark.parametrize("Q", [ps.Ball(0.5, np.linspace(0, 1, 71)), ps.Ball(0.1), ps.Box(-1, 0.1)], ids=repr)
def test_accelerated_search_of_a_split_problem(rng, Q, dtype):
    """The gradient is extrapolated for a ball, and skips rows for a box."""
    A, x0 = rng.standard_normal((71, 90)), random(rng, 90, dtype)
    opaque = ps.linear_operator(A.__matmul__, A.T.__matmul__, 90, 71)
    method = ps.methods.FISTA(step=ps.methods.Backtracking(initial=0.1, warm_start=True), restart=True)
    compiled, generic = (
        ps.iterate(ps.SplitFeasibility(ps.Box(0, 1), M, Q), method, x0=x0) for M in (A, opaque)
    )
    for ours, theirs in islice(zip(compiled, generic, strict=True), 40):
        np.testing.assert_allclose(ours.x, theirs.x, rtol=0, atol=300 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("shape", "axes"), [((9,), (0,)), ((1, 7), (0, 1)), ((3, 150, 251), (1, 2)), ((17, 40, 61), (0, 1, 2))]
)
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_fused_splits(rng, shape, axes, boundary, dtype, monkeypatch):
    mask = ps.Mask(rng.uniform(size=shape) < 0.8)
    R = ps.Convolution(
        np.ones([3 if a in axes else 1 for a in range(len(shape))]) / 9, shape, boundary=boundary
    )
    lengths = ps.L21Norm(axis=tuple(range(axes[0] + 1)))
    problem = 2 * ps.LeastSquares(mask @ R, random(rng, shape, dtype))
    for weight, kind in ((0.05, ps.Gradient), (0.02, ps.Hessian)):
        problem += weight * lengths @ kind(shape, boundary=boundary, axes=axes)
    assert ps.explain(problem).count("fused") == 3
    fused = list(islice(ps.iterate(problem), 6))

    monkeypatch.setattr(fusion, "KERNELS", [])
    assert "fused" not in ps.explain(problem)
    for ours, theirs in zip(fused, ps.iterate(problem), strict=False):
        assert_close(ours.x, theirs.x, 5000)
        assert ours.residual == pytest.approx(theirs.residual, rel=1e-2)


@pytest.mark.parametrize(
    ("shape", "size", "frame"),
    [
        ((200, 189), (15, 18), np.s_[:190, :177]),
        ((2, 150, 131), (1, 7, 3), np.s_[:, 3:-2, 4:]),
        ((10, 70, 64), (3, 2, 5), np.s_[1:-1, :, :-9]),
        ((40_001,), (6,), np.s_[5:-5]),
    ],
)
def test_the_fit_inside_the_fft(rng, shape, size, frame, dtype, monkeypatch):
    keep, axes = np.zeros(shape, bool), [axis for axis, k in enumerate(size) if k > 1]
    keep[frame] = True
    R = ps.Convolution(rng.uniform(size=size) / np.prod(size), shape, boundary="periodic")
    problem = 3 * ps.LeastSquares(ps.Mask(keep) @ R, random(rng, shape, dtype) + 1)
    problem += 0.1 * ps.L1Norm() @ ps.Gradient(shape, boundary="periodic", axes=axes)
    x0 = random(rng, shape, dtype)
    assert "inside the solve's FFT" in ps.explain(problem)
    fused = list(islice(ps.iterate(problem, x0=x0), 27))  # past changes of penalty, and a renewal
    monkeypatch.setattr(fusion, "KERNELS", [k for k in fusion.KERNELS if k is not margin_fit.KERNEL])
    assert "inside the solve" not in ps.explain(problem)
    for ours, theirs in zip(fused, ps.iterate(problem, x0=x0), strict=False):
        assert_close(ours.x, theirs.x, 5000)
        assert ours.residual == pytest.approx(theirs.residual, rel=1e-3)


def test_any_prox_then_settle(rng, dtype):
    kx, s, z, previous = random(rng, (4, 70_001), dtype)
    u, expected = s - z, [np.sum(v.astype(float) ** 2) for v in (kx - z, z - previous, z, s - z)]
    assert _kernels.split_settle(kx, s, z, previous, (1.5, 0, 0.25, 3)) == pytest.approx(expected, rel=1e-4)
    assert_close(s, z + u / 4)
    assert_close(kx, 3 * (z - u / 4))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (3, 21, 13), (333, 205)])
def test_denoising_pass(rng, shape, dtype):
    G, lengths = ps.Gradient(shape, axes=(-2, -1)), ps.L21Norm(axis=tuple(range(len(shape) - 1)))
    fit, method = 2 * ps.SquaredNorm().shift(random(rng, shape, dtype)), ps.methods.DualFISTA()
    fused, general = fit + 0.7 * lengths @ G, fit + 0.7 * lengths.shift(0) @ G
    assert "fused total variation" in ps.explain(fused, method)
    assert "fused" not in ps.explain(general, method)
    for ours, theirs in islice(zip(ps.iterate(fused, method), ps.iterate(general, method), strict=True), 5):
        assert_close(ours.x, theirs.x)
        assert ours.residual == pytest.approx(theirs.residual, rel=1e-2, abs=1e-4)


def opaque_twin(A):
    """The same operator with its structure, which no kernel recognises."""
    return ps.linear_operator(A.apply, A.H.apply, A.in_shape, A.out_shape, tight=1)


def assert_same_steps(fused, general, method, kernel, steps=5, x0=None):
    assert kernel in ps.explain(fused, method, x0=x0)
    assert kernel not in ps.explain(general, method, x0=x0)
    runs = (ps.iterate(problem, method, x0=x0) for problem in (fused, general))
    for ours, theirs in islice(zip(*runs, strict=True), steps):
        assert_close(ours.x, theirs.x, 2000)
        assert ours.residual == pytest.approx(theirs.residual, rel=1e-2)


@pytest.mark.parametrize(
    ("shape", "axes", "levels"), [((48,), None, 0), ((24, 40, 3), (0, 1), 2), ((2, 8, 12, 20), (1, 2, 3), 2)]
)
def test_wavelet_shrinkage(rng, shape, axes, levels, dtype):
    W, weights = ps.Wavelet(shape, "db3", levels=levels, axes=axes), np.full(shape, 0.7)
    weights[W._coarse(levels)] = 0.2
    fit = ps.LeastSquares(ps.Diagonal(rng.uniform(size=shape)), random(rng, shape, dtype))
    problems = (fit + ps.L1Norm(weights) @ T for T in (W, opaque_twin(W)))
    assert_same_steps(*problems, ps.methods.FISTA(step=1), "soft threshold in its pass", 2)


@pytest.mark.parametrize(
    ("shape", "axes", "levels"), [((37,), None, 1), ((2, 9, 21), (1, 2), 4), ((5, 6, 19), None, 2)]
)
def test_undecimated_split(rng, shape, axes, levels, dtype):
    W = ps.UndecimatedWavelet(shape, "db2", levels=levels, axes=axes)
    prior = ps.L1Norm(rng.uniform(size=(W.out_shape[0], *(1 for _ in shape))) / 5)
    fit = ps.SquaredNorm().shift(random(rng, shape, dtype))
    problems = (fit + prior @ T for T in (W, opaque_twin(W)))
    assert_same_steps(*problems, ps.methods.ADMM(penalty=30, memory=0), "fused undecimated", 8)


def test_blur_of_a_synthesis(rng, dtype):
    R, W = ps.Convolution(gaussian(5, 0.7), (21, 30)), ps.Wavelet((21, 30), "bior2.2", levels=2)
    b, hidden = random(rng, R.in_shape, dtype), ps.linear_operator(R.apply, R.H.apply, R.in_shape, R.in_shape)
    problems = (2 * ps.LeastSquares(A @ W.H, b) + 0.1 * ps.L1Norm() for A in (R, hidden))
    assert_same_steps(*problems, ps.methods.FISTA(step=0.05), "separable blur")


def test_the_weight_of_a_separable_blur_counts_once(rng, dtype):
    R, (x, b) = ps.Convolution(gaussian(5, 0.7), (21, 30)), random(rng, (2, 21, 30), dtype)
    problem, method = 3 * ps.LeastSquares(R, b) + ps.L1Norm(), ps.methods.ForwardBackward(step=0.1)
    assert "separable blur" in ps.explain(problem, method)
    assert_close(next(ps.iterate(problem, method, x0=x)).x, soft(x - 0.3 * (R.H @ (R @ x - b)), 0.1))


@pytest.mark.parametrize("method", [ps.methods.PDHG(), ps.methods.CondatVu()], ids=repr)
@pytest.mark.parametrize(
    ("shape", "axes", "lengths"),
    [
        ((2, 21, 35), (1, 2), ps.L21Norm()),
        ((2, 21, 35), (1, 2), ps.L1Norm()),
        ((5, 6, 19), None, ps.L21Norm()),
    ],
)
def test_dual_steps_on_differences(rng, shape, axes, lengths, method, dtype):
    G, H = ps.Gradient(shape, axes=axes), ps.Hessian(shape, axes=axes)
    fit = 2 * ps.LeastSquares(ps.Convolution(np.ones((1, 3, 3)) / 9, shape), random(rng, shape, dtype))
    problems = (fit + 0.05 * f @ G + 0.02 * f @ H for f in (lengths, lengths.shift(0)))
    assert_same_steps(*problems, method, "fused differences", 8)


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("search", [ps.methods.CruzNghia(), ps.methods.CruzNghia(initial=7, shrink=0.3)])
@pytest.mark.parametrize("split", [False, True])
def test_whole_steps(rng, layout, search, split, dtype):
    A, b = rng.standard_normal((21, 37)), random(rng, 21, dtype)
    opaque = ps.linear_operator(A.__matmul__, A.T.__matmul__, 37, 21)
    ball = ps.LevelSet(lambda x: np.abs(x).sum() - 2, np.sign)
    method = (
        ps.methods.HybridCQ(step=search, theta=0.1)
        if split
        else ps.methods.ProjectionContraction(step=search)
    )
    problems = (
        ps.SplitFeasibility(ball, M, ps.Point(b)) if split else 2 * ps.LeastSquares(M, b) + ps.L1Norm()
        for M in (layout(A), opaque)
    )
    for ours, theirs in islice(zip(*(ps.iterate(problem, method) for problem in problems), strict=True), 4):
        assert ours.step == pytest.approx(theirs.step, rel=1e-2)
        assert split or ours.residual == pytest.approx(theirs.residual, rel=1e-2)
        assert_close(ours.x, theirs.x, 20_000)
