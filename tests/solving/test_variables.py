"""Named unknowns follow NumPy, and lower to what the operator spelling gives."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from oracles import assert_close

import proxsplit as ps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:cvxpy")
_rng = np.random.default_rng(4)
M, N, WEIGHTS = _rng.standard_normal((5, 3)), _rng.standard_normal((4, 2)), _rng.standard_normal((2, 3, 4))
FORMULAS = [  # of x, shape (3, 4); y, shape (4,); and a number c
    lambda x, y, c: x - y + c,
    lambda x, y, c: 2 - (x + 1) / 4 - 3 * c,
    lambda x, y, c: WEIGHTS * (x - 1) + y * WEIGHTS[0, 0],
    lambda x, y, c: (WEIGHTS > 0) * y - x / np.arange(1, 5),
    lambda x, y, c: M @ (x + 2) @ N,
    lambda x, y, c: scipy.sparse.csr_array(M) @ x - y,
    lambda x, y, c: M[0] @ x + x[0] @ N[:, 0] + y @ y_weights() - c,
    lambda x, y, c: M @ (WEIGHTS * x),
    lambda x, y, c: (x - WEIGHTS[0])[::2, ::-1] + y[None] - x[1, 2],
    lambda x, y, c: x[[0, 0, 2], 1:3].T,
    lambda x, y, c: x[WEIGHTS[0] > 0] + y[-1],
    lambda x, y, c: (x + 1).sum(axis=0) - y + x.sum() + (x - y).mean(axis=1, keepdims=True),
    lambda x, y, c: (x + y).reshape(2, -1, 3).transpose(2, 0, 1).ravel(),
    lambda x, y, c: sum(x[k] for k in range(3)) - (y - y) + (-x)[..., 0].sum(),
    lambda x, y, c: 1j * x + (2 - 1j) * y + 1j,
    lambda x, y, c: c[None] + c.sum() - c.reshape(1, 1).T,
]


def y_weights():
    return np.arange(4.0)


@pytest.mark.parametrize("formula", FORMULAS)
def test_expressions_follow_numpy(formula, rng):
    variables = ps.Variable((3, 4)), ps.Variable(4), ps.Variable()
    values = [rng.standard_normal(v.shape) for v in variables]
    expression, expected = formula(*variables), formula(*values)
    assert (expression.shape, expression.ndim, expression.size) == (
        expected.shape,
        expected.ndim,
        expected.size,
    )
    pinned = sum(ps.Point(value)(v) for v, value in zip(variables, values, strict=True))
    result = ps.solve(ps.L2Norm()(expression) + pinned, tol=1e-9)
    assert result[expression].shape == expected.shape
    assert np.abs(result[expression] - expected).max() < 1e-6
    assert result.objective == pytest.approx(np.linalg.norm(expected))


def test_one_variable_takes_the_steps_of_the_operator_spelling(rng):
    b = rng.random((32, 32), np.float32)
    R, W, G = (
        ps.Convolution(ps.psf.gaussian(1, size=5), b.shape, boundary="zero"),
        ps.Wavelet(b.shape),
        ps.Gradient(b.shape),
    )
    x = ps.Variable(b.shape)
    for named, plain in (
        (
            ps.SquaredNorm()(R @ (W.H @ x) - b) + 0.01 * ps.L1Norm()(x),
            ps.LeastSquares(R @ W.H, b) + 0.01 * ps.L1Norm(),
        ),
        (
            ps.LeastSquares(R, b)(x) + 0.01 * ps.L21Norm()(G @ x) + ps.Box(0, 1)(x),
            ps.LeastSquares(R, b) + 0.01 * ps.TotalVariation() + ps.Box(0, 1),
        ),
    ):
        first, second = ps.solve(named), ps.solve(plain)
        assert (first.method, first.iterations, first.gap) == (second.method, second.iterations, second.gap)
        assert first[x].dtype == np.float32 and np.array_equal(first[x], second.x)
        assert ps.explain(named).partition("method")[2] == ps.explain(plain).partition("method")[2]


def tgv(b, boundary):
    x, v = ps.Variable(b.shape, name="image"), ps.Variable((2, *b.shape), name="slope")
    R = ps.Convolution(ps.psf.gaussian(1, size=3), b.shape, boundary=boundary)
    G, E = ps.Gradient(b.shape, boundary=boundary), ps.SymmetricGradient(b.shape, boundary=boundary)
    first = 0.01 * ps.L21Norm()(G @ x - v)
    problem = ps.SquaredNorm()(R @ x - b) + first + 0.02 * ps.L21Norm()(E @ v) + ps.Box(0, 0.9)(x)
    return problem, x, v, first, (R, G, E)


def matrix(A):
    return scipy.sparse.csr_array(np.array([A.matvec(unit) for unit in np.eye(A.shape[1])]).T)


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_total_generalised_variation(rng, boundary):
    b = np.indices((10, 12)).sum(axis=0) % 9 / 8 + 0.05 * rng.standard_normal((10, 12))
    problem, x, v, first, operators = tgv(b, boundary)
    result = ps.solve(problem, x0={x: b})

    (R, G, E), u, w = map(matrix, operators), cp.Variable(b.size), cp.Variable(2 * b.size)
    lengths = [cp.sum(cp.norm(cp.reshape(e, (-1, b.size), order="C"), axis=0)) for e in (G @ u - w, E @ w)]
    objective = cp.sum_squares(R @ u - b.ravel()) / 2 + 0.01 * lengths[0] + 0.02 * lengths[1]
    optimum = cp.Problem(cp.Minimize(objective), [u >= 0, u <= 0.9]).solve(solver=cp.CLARABEL)
    assert result.converged and result.objective == pytest.approx(optimum, rel=1e-5)
    assert result.objective - optimum - 1e-8 <= result.gap < 1e-3 * optimum
    assert result[v].shape == result.dual(first).shape == (2, 10, 12) and result[x].max() <= 0.9
    assert np.linalg.norm(result.dual(first), axis=0).max() == pytest.approx(0.01)
    assert np.array_equal(pickle.loads(pickle.dumps(result))[x], result[x])


def test_block_systems_are_solved_in_their_basis():
    b = np.ones((64, 48), np.float32)
    text = ps.explain(tgv(b, "periodic")[0])
    assert "exact solves, by a 3×3 matrix at each frequency of the FFT" in text
    assert (
        "image of shape (64, 48), slope of shape (2, 64, 48), float32" in text and "@ image - slope)" in text
    )

    u, w, G = ps.Variable(b.shape), ps.Variable(b.shape), ps.Gradient(b.shape)
    assert "2×2 matrix at each frequency of the DCT" in ps.explain(
        ps.SquaredNorm()(u + w - b) + ps.L21Norm()(G @ u) + ps.L1Norm()(w)
    )
    assert "2×2 matrix at each element" in ps.explain(
        ps.SquaredNorm()(u + np.arange(48) * w - b) + ps.NuclearNorm()(u) + ps.L1Norm()(w), ps.methods.ADMM()
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_singular_block_system_is_solved_at_once(rng, dtype):
    b = rng.standard_normal((2, 16, 9)).astype(dtype)
    u, w, G = ps.Variable((16, 9)), ps.Variable((2, 16, 9)), ps.Gradient((16, 9), boundary="periodic")
    result = ps.solve(ps.SquaredNorm()(G @ u - w) + 3 * ps.SquaredNorm()(w - b))
    assert result.converged and result.iterations <= 3 and abs(result[u].mean()) < 1e-3
    assert_close(4 * result[w] + 1, result[G @ u] + 3 * b + 1, 1e4)


def test_a_resolvent_applies_to_an_expression_and_a_number_is_a_term():
    x, y = ps.Variable(2), ps.Variable(2)
    shrink = ps.resolvent(lambda v, step: v - v.clip(-step, step))
    fit = ps.SquaredNorm()(x - [3, 0]) + ps.SquaredNorm()(y) - np.array([0, 1]) @ y
    seen = []
    result = ps.solve(fit + 0.25 * shrink(x - y), callback=lambda state: seen.append(state[y]))
    assert np.concatenate([result[x], result[y]]) == pytest.approx([2.75, 0.25, 0.25, 0.75], abs=1e-4)
    assert np.array_equal(seen[-1], result[y])


X, Y = ps.Variable((3, 4), name="x"), ps.Variable(5, name="y")
BOTH = ps.SquaredNorm()(X) + ps.L1Norm()(Y)


@pytest.mark.parametrize(
    ("slip", "error", "message"),
    [
        (lambda: X * X, TypeError, "x cannot be multiplied by x.*not be affine"),
        (lambda: Y @ Y, TypeError, "not be affine"),
        (lambda: 1 + X / X.sum(), TypeError, r"divided by x.sum\(\)"),
        (
            lambda: X + 2 * Y,
            ValueError,
            r"x, of shape \(3, 4\), and 2 \* y, of shape \(5,\).*do not broadcast",
        ),
        (lambda: X * np.ones(3), ValueError, "do not broadcast"),
        (lambda: X + np.nan, ValueError, "what x is added to contains NaN"),
        (lambda: X / 0, ZeroDivisionError, "x is divided by zero"),
        (lambda: np.ones((2, 12)) @ X, ValueError, r"flatten it with .ravel\(\)"),
        (lambda: ps.Gradient((4, 3)) @ X, ValueError, r"x has shape \(3, 4\); reshape"),
        (lambda: X[7], IndexError, r"x has shape \(3, 4\)"),
        (lambda: X[2:1], ValueError, r"x\[2:1\] is empty"),
        (lambda: X.reshape(5), ValueError, "cannot take the shape"),
        (lambda: ps.NuclearNorm()(Y), ValueError, r"y has shape \(5,\), which does not fit"),
        (lambda: ps.Box(0, 1)(1j * Y), TypeError, "complex"),
        (lambda: BOTH + ps.L1Norm(), TypeError, "does not say which variables"),
        (lambda: ps.L1Norm() + BOTH, TypeError, "every term must"),
        (lambda: BOTH + Y, TypeError, "no term"),
        (lambda: BOTH - ps.L1Norm()(Y), TypeError, "not convex"),
        (lambda: BOTH + (Y >= 0), TypeError, r"Box\(lower, upper\)\(y\)"),
        (lambda: BOTH + (Y == 0), TypeError, "Point"),
        (
            lambda: ps.solve(BOTH, x0={ps.Variable(5, name="z"): 1}),
            ValueError,
            "z is a variable of another problem",
        ),
        (lambda: ps.solve(BOTH)[ps.Variable(5, name="y")], ValueError, "another problem"),
        (lambda: ps.solve(BOTH, x0={X: np.ones(3)}), ValueError, r"x0 for x has shape \(3,\)"),
        (lambda: ps.solve(BOTH, x0=np.ones((3, 4))), TypeError, "x0 must be a dict"),
        (lambda: ps.solve(ps.Point([1]))[X], TypeError, "without variables"),
    ],
)
def test_slips_are_named_in_the_user_s_terms(slip, error, message):
    with pytest.raises(error, match=message):
        slip()
