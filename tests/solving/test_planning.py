"""Rewriting keeps the problem, and the planner finds its structure."""

import numpy as np
import pytest
import scipy.sparse
from oracles import dense, gaussian, random

import proxsplit as ps
from proxsplit._maps.common.fusion import rotated
from proxsplit._model.rewriting import normal_form

SHAPE = (8, 6)


def random_operator(rng, depth):
    def periodic():
        return ps.Convolution(rng.standard_normal(rng.integers(1, 5, 2)), SHAPE, boundary="periodic")

    W = ps.Wavelet(SHAPE, "db2", levels=2)
    leaves = [
        periodic,
        lambda: periodic() @ periodic(),
        lambda: W.H @ W,
        lambda: ps.Identity(SHAPE),
        lambda: ps.Mask(rng.uniform(size=SHAPE) < 0.7),
        lambda: ps.Diagonal(rng.standard_normal(SHAPE)),
        lambda: ps.Convolution(gaussian(3, 1), SHAPE),
        lambda: ps.FFT(SHAPE),
        lambda: ps.DCT(SHAPE).H @ ps.DCT(SHAPE),
    ]
    if depth == 0:
        return leaves[rng.integers(len(leaves))]()
    A, B = random_operator(rng, depth - 1), random_operator(rng, rng.integers(depth))
    return [A @ B, A + B, A + 2 * A, A.H, rng.standard_normal() * A, 1j * A, A.H @ A][rng.integers(7)]


def random_function(rng, depth):
    if depth == 0:
        atoms = [ps.L1Norm(), ps.SquaredNorm(), ps.L2Norm(), ps.L21Norm(), ps.Huber(0.5), ps.TotalVariation()]
        return atoms[rng.integers(len(atoms))]
    f, g = random_function(rng, depth - 1), random_function(rng, rng.integers(depth))
    A, b = random_operator(rng, rng.integers(3)), rng.standard_normal(SHAPE)
    return [f + g, f + 3 * f, rng.uniform() * f, 0 * f + g, f.shift(b), f @ A, f.shift(b) @ A][
        rng.integers(7)
    ]


@pytest.mark.parametrize("seed", range(150))
def test_a_rewritten_problem_equals_the_original(seed):
    rng = np.random.default_rng(seed)
    f = random_function(rng, 4)
    model, x = normal_form(f + ps.Reals() if seed % 2 else f, rng.standard_normal(SHAPE))
    assert sum(term.whole._value(x) for term in model.terms) == pytest.approx(f(x), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_random_problems_are_solved(seed):
    """Two methods that cut a problem in different places must agree, though PDHG is stopped early."""
    rng = np.random.default_rng(seed)
    f = 0.1 * random_function(rng, 3) + ps.SquaredNorm().shift(rng.standard_normal(SHAPE))
    f = f + ps.Reals() if seed % 2 else f
    first, second = ps.solve(f), ps.solve(f, ps.methods.PDHG(), tol=0, max_iter=1500)
    assert f(second.x) * 0.99 <= f(first.x) <= f(second.x) * (1 + 1e-5)


def test_scalars_and_like_terms_are_folded():
    W, b = ps.Wavelet(SHAPE), np.ones(SHAPE)
    text = ps.explain(2 * (ps.L1Norm() @ (3 * W.H @ W)) + ps.L1Norm() + 0 * ps.L2Norm() + ps.Point(b))
    assert "minimise  7 * L1Norm()\n" in text
    assert "L2Norm" not in text


@pytest.mark.parametrize("boundary", ["reflect", "periodic", "zero"])
@pytest.mark.parametrize("form", ["synthesis", "analysis"])
def test_the_fused_path_is_found(rng, form, boundary):
    R, W = ps.Convolution(gaussian(), (32, 40), boundary=boundary), ps.Wavelet((32, 40))
    b = R @ rng.uniform(size=R.in_shape)
    if form == "synthesis":
        problem = ps.LeastSquares(R @ W.H, b) + 0.01 * ps.L1Norm()
    else:
        problem = ps.LeastSquares(R, b) + 0.01 * ps.L1Norm() @ W
    assert "fused" in ps.explain(problem)
    assert "fused deblurring" in ps.explain(problem, ps.methods.FISTA())
    result = ps.solve(problem)
    assert result.gap <= 1e-4 * result.objective
    assert form == "analysis" or np.count_nonzero(result.x) < b.size / 4


@pytest.mark.parametrize("form", ["synthesis", "analysis"])
@pytest.mark.parametrize("method", [None, ps.methods.FISTA(restart=True)], ids=repr)
@pytest.mark.parametrize(
    ("shape", "name", "separable", "boundary"),
    [
        ((9, 7), "haar", True, "reflect"),
        ((1, 7), "haar", True, "zero"),
        ((8, 8), "db2", True, "periodic"),
        ((8, 8), "bior2.2", True, "reflect"),
        ((8, 8), "haar", False, "nearest"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
def test_awkward_deblurring_problems(rng, shape, name, separable, boundary, method, form):
    import cvxpy as cp

    R = ps.Convolution(gaussian(3, 0.7) if separable else rng.uniform(size=(3, 2)), shape, boundary=boundary)
    W, b = ps.Wavelet(shape, name, levels=2), rng.uniform(size=shape)
    A, B = (R @ W.H, ps.Identity(W.out_shape)) if form == "synthesis" else (R, W)
    x = cp.Variable(A.shape[1])
    optimum = cp.Problem(
        cp.Minimize(cp.sum_squares(dense(A) @ x - b.ravel()) / 2 + 0.02 * cp.norm1(dense(B) @ x))
    ).solve(solver=cp.CLARABEL)
    problem = ps.LeastSquares(A, b) + 0.02 * ps.L1Norm() @ B
    assert problem(ps.solve(problem, method).x) == pytest.approx(optimum, rel=1e-5)


def test_the_image_domain_keeps_the_objective(rng):
    R, W = ps.Convolution(gaussian(3), (9, 7)), ps.Wavelet((9, 7))
    problem = ps.LeastSquares(R @ W.H, rng.uniform(size=(9, 7))) + 0.3 * ps.L1Norm()
    model, c = normal_form(problem, rng.standard_normal(W.out_shape))
    model = rotated(model)
    assert model.transform is not None
    assert sum(term.whole._value(model.enter(c)) for term in model.terms) == pytest.approx(problem(c))


def structured_problems():
    rng, shape = np.random.default_rng(0), (40, 40)
    b, keep, tv = rng.uniform(size=shape), ps.Mask(rng.uniform(size=shape) < 0.5), ps.TotalVariation()
    wrap = ps.Convolution(rng.uniform(size=(3, 3)), shape, boundary="periodic")
    A, y = rng.standard_normal((300, 700)), rng.standard_normal(300)
    own = ps.smooth(lambda x: np.sum(np.cosh(x)), np.sinh)
    return [
        (
            ps.LeastSquares(ps.Convolution(gaussian(), shape), b) + tv + ps.Box(0, 1),
            "ADMM",
            "diagonal in the DCT",
        ),
        (
            ps.LeastSquares(keep @ wrap, b) + ps.L21Norm() @ ps.Hessian(shape, boundary="periodic"),
            "ADMM",
            "diagonal in the FFT",
        ),
        (ps.LeastSquares(keep @ ps.FFT(shape), b) + tv, "ADMM", "diagonal in the DCT"),
        (ps.LeastSquares(A, y) + ps.L1Norm(), "WorkingSet", "coordinate descent"),
        (ps.LeastSquares(scipy.sparse.csr_array(A), y) + ps.L1Ball(1), "FISTA", "fused matrix-vector"),
        (ps.LeastSquares(wrap, b) + ps.SquaredNorm(), "CG", "diagonal in the FFT"),
        (own.shift(b) + tv, "CondatVu", "dual prox"),
    ]


@pytest.mark.parametrize(("problem", "method", "kernel"), structured_problems())
def test_the_plan_suits_the_structure(problem, method, kernel):
    text = ps.explain(problem)
    assert f"method   {method}(" in text
    assert kernel in text


def test_a_term_that_nothing_can_take_is_named():
    own = ps.smooth(np.sum, np.ones_like)
    with pytest.raises(
        ValueError, match=r"smooth\(sum, ones_like\).* neither a gradient nor a prox.*proxable"
    ):
        ps.solve((own + ps.L1Norm()).conjugate(), x0=np.ones(2))
    with pytest.raises(
        ValueError, match=r"ADMM cannot solve.*smooth\(sum, ones_like\).* has no prox.*CondatVu"
    ):
        ps.solve(own + ps.Box(0, 1), ps.methods.ADMM(), x0=np.ones(2))


def test_conjugate_gradients_find_the_solution_of_least_norm(rng):
    A, b = random(rng, (5, 12), complex), rng.standard_normal(5)
    np.testing.assert_allclose(
        ps.solve(ps.LeastSquares(A, b), tol=0, max_iter=60).x, np.linalg.pinv(A) @ b, atol=1e-12
    )
