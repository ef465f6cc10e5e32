"""Working sets beside CVXPY, in every spelling, and whatever the units of the data."""

import functools
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import proxsplit as ps
from proxsplit._algebra.operators.blocks import Block
from proxsplit._fused.regression import design, subproblem
from proxsplit.methods import WorkingSet

M, N = 30, 48
LABELS = np.append(np.arange(N) % 12, 12)
PENALISED = np.append(np.ones(N), 0)  # the last column is of ones
PENALTIES = "lasso", "elastic net", "box", "positive", "groups", "sparse positive groups", "ridge in a box"
LAYOUTS = {"rows": np.ascontiguousarray, "columns": np.asfortranarray, "sparse": scipy.sparse.csr_array}


@functools.cache
def sample(loss="squares", seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((M, N)) + rng.standard_normal((M, 1))) * (rng.random((M, N)) < 0.2)
    y = X[:, :6] @ [3, -2, 2, 1, -1, 4] + 0.5 * rng.standard_normal(M) + 1
    return np.column_stack([X, np.ones(M)]), y if loss == "squares" else np.sign(y - 1)


def fit(loss, A, y):
    return ps.LeastSquares(A, y) if loss == "squares" else ps.Logistic(y) @ A


def penalty(kind, units=1.0):
    """For coefficients that are divided by `units`, which are the same within a group."""
    units = np.broadcast_to(units, N + 1)
    l1, ridge = ps.L1Norm(0.3 * PENALISED * units), ps.SquaredNorm() @ ps.Diagonal(PENALISED * units)
    groups = ps.GroupNorm(LABELS, np.append(0.5 * units[:12], 0))
    positive = ps.Box(np.where(PENALISED, 0, -np.inf), None)
    box = ps.Box(*(np.where(PENALISED, bound / units, bound * np.inf) for bound in (-0.25, 0.75)))
    sums = l1, l1 + ridge, l1 + box, l1 + positive, groups, groups + l1 + positive, ridge + box
    return sums[PENALTIES.index(kind)]


@functools.cache
def optimum(loss, kind, seed=0):
    cp = pytest.importorskip("cvxpy")
    (A, y), x = sample(loss, seed), cp.Variable(N + 1)
    w = x[:N]
    l1, ridge, box = 0.3 * cp.norm1(w), cp.sum_squares(w) / 2, [w >= -0.25, w <= 0.75]
    groups = 0.5 * sum(cp.norm(w[k::12]) for k in range(12))
    models = [l1], [l1 + ridge], [l1, *box], [l1, w >= 0], [groups], [groups + l1, w >= 0], [ridge, *box]
    value, *constraints = models[PENALTIES.index(kind)]
    value += (
        cp.sum_squares(A @ x - y) / 2 if loss == "squares" else cp.sum(cp.logistic(cp.multiply(-y, A @ x)))
    )
    return cp.Problem(cp.Minimize(value), constraints).solve(solver="CLARABEL")


def solved(problem, **options):
    result = ps.solve(problem, **options)
    assert isinstance(result.method, WorkingSet) and result.converged and result.iterations < 40
    return result


def assert_optimal(x, loss="squares", kind="lasso", seed=0):
    value = (fit(loss, *sample(loss, seed)) + penalty(kind))(np.ravel(x).astype(float))
    assert value == pytest.approx(optimum(loss, kind, seed), rel=1e-6)


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_every_penalty_layout_and_precision(loss, kind):
    A, y = sample(loss)
    for layout in LAYOUTS.values():
        for dtype in (np.float64, np.float32):
            x = solved(fit(loss, layout(A.astype(dtype)), y.astype(dtype)) + penalty(kind)).x
            assert x.dtype == dtype
            assert_optimal(x, loss, kind)


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_descent_alone_reaches_the_optimum(loss, kind, monkeypatch):
    """As it must where a Gram matrix would be too large."""
    monkeypatch.setattr(subproblem, "_GRAM_COLUMNS", 0)
    A, y = sample(loss)
    problem = fit(loss, scipy.sparse.csr_array(A), y) + penalty(kind)
    assert_optimal(solved(problem, method=WorkingSet(size=5)).x, loss, kind)


def check_units(loss, kind, seed):
    """Columns, rows and the whole objective are rescaled by up to 1e±6, and columns moved by up to 1e6."""
    rng = np.random.default_rng(seed)
    (A, y), scale = sample(loss, seed % 2), 10 ** rng.uniform(-6, 6)
    units = (10 ** rng.uniform(-6, 6, 13))[LABELS]
    offsets = PENALISED * 10 ** rng.uniform(0, 6, N + 1) * (rng.random(N + 1) < rng.choice([0.05, 1]))
    B, level = (A + offsets) * units, 0.0
    layout = list(LAYOUTS.values())[seed % 3]
    if loss == "squares":
        rows, level = 10 ** rng.uniform(-6, 6, M), 10 ** rng.uniform(0, 6)
        misfit = ps.LeastSquares(ps.Diagonal(1 / rows) @ ps.Matrix(layout(rows[:, None] * B)), y + level)
    else:
        misfit = fit(loss, layout(B), y)
    x = solved(scale * (misfit + penalty(kind, units))).x * units
    x[-1] += offsets @ x - level
    assert_optimal(x, loss, kind, seed % 2)


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize("seeds", [range(4), pytest.param(range(4, 30), marks=pytest.mark.exhaustive)])
def test_the_answer_follows_units_and_offsets(loss, kind, seeds):
    for seed in seeds:
        check_units(loss, kind, seed)


def exact_optimum(A, y, weight, x):
    """That of a LASSO in rational arithmetic, by an active set that starts from x."""
    A, y, x = (np.vectorize(Fraction, [object])(v) for v in (A, y, x))
    weight, gram, signs = Fraction(weight), A.T @ A, np.sign(x)
    while True:
        free = np.flatnonzero(signs)
        system = np.column_stack([gram[np.ix_(free, free)], A.T[free] @ y - weight * signs[free]])
        for k in range(len(free)):
            system[k] /= system[k, k]
            system -= np.outer(system[:, k] * (np.arange(len(free)) != k), system[k])
        target = 0 * x
        target[free] = system[:, -1]
        if crossings := [x[j] / (x[j] - target[j]) for j in free if target[j] * signs[j] < 0]:
            x = x + min(crossings) * (target - x)
            signs = np.sign(x)
            continue
        x, residual = target, y - A @ target
        slopes = A.T @ residual
        if max(abs(slopes)) <= weight:
            return x, lambda u: (lambda r: r @ r / 2)(y - A @ u) + weight * sum(abs(u))
        signs[np.argmax(abs(slopes))] = np.sign(slopes[np.argmax(abs(slopes))])


@pytest.mark.parametrize("fault", ["rows", "columns", "offsets"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 60), marks=pytest.mark.exhaustive)])
def test_what_no_scaling_can_mend_is_right_or_not_called_converged(fault, seeds):
    converged = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        A, y = rng.standard_normal((9, 7)), rng.standard_normal(9)
        if fault == "rows":
            rows = 10 ** rng.uniform(-6, 6, 9)
            A, y = rows[:, None] * A, rows * y
        else:
            A = A * 10 ** rng.uniform(-6, 6, 7) if fault == "columns" else A + 10 ** rng.uniform(3, 6, 7)
        weight = 10 ** rng.uniform(-3, 0)
        with warnings.catch_warnings(action="ignore", category=ps.ConvergenceWarning):
            result = ps.solve(ps.LeastSquares(A, y) + weight * ps.L1Norm(), max_iter=200)
        if result.converged:
            best, value = exact_optimum(A, y, weight, result.x)
            assert float(value(np.array([*map(Fraction, result.x)])) / value(best)) < 1 + 1e-6, seed
            converged += 1
    assert converged >= 0.8 * len(seeds)


@pytest.mark.parametrize("offset", [0, 1e3, 1e6])
@pytest.mark.parametrize("shape", [(40, 15), (15, 140)])
def test_non_negative_least_squares(shape, offset, rng):
    A = rng.random(shape) + offset
    y = A @ (rng.random(shape[1]) < 0.3) + rng.standard_normal(shape[0])
    x = solved(ps.LeastSquares(A, y) + ps.NonNegative()).x
    assert x.min() == 0
    assert np.linalg.norm(A @ x - y) == pytest.approx(scipy.optimize.nnls(A, y)[1], rel=1e-6, abs=1e-6)


def test_a_small_coordinate_does_not_hide():
    d = np.array([1e6, 1e-6, 1])
    x = solved(ps.LeastSquares(np.vstack([np.diag(d), [1e6, 0, 0]]), [*d, -3e6]) + ps.NonNegative()).x
    np.testing.assert_allclose(x, [0, 1, 1], rtol=1e-9)


def spellings():
    (A, y), l1, ridge = sample(), 0.3 * ps.L1Norm(), ps.SquaredNorm()
    X, ones, picks = A[:, :N], A[:, N:], np.eye(N + 1)[:N]
    stack, thirds = ps.HStack([X, ones]), ps.HStack([X[:, :20], scipy.sparse.csc_array(X[:, 20:]), ones])
    squares, d = ps.LeastSquares(A, y), np.geomspace(0.1, 10, N + 1)

    def on_blocks(f, A=stack):
        return ps.SeparableSum([f] * (len(A.parts) - 1) + [ps.Reals()], blocks=A.in_blocks)

    summed = ps.Matrix(ones) @ Block(stack.in_blocks, 1) + ps.Matrix(X) @ Block(stack.in_blocks, 0)
    yield "lasso", ps.LeastSquares(stack, y) + on_blocks(l1)
    yield "lasso", ps.LeastSquares(thirds, y) + on_blocks(l1, thirds)
    yield "lasso", ps.LeastSquares(ps.HStack([2 * ps.Matrix(X / 2), -ps.Matrix(-ones)]), y) + on_blocks(l1)
    yield "lasso", ps.LeastSquares(summed, y) + l1 @ ps.Mask(PENALISED)
    yield "lasso", ps.LeastSquares(ps.Matrix(A / d) @ ps.Diagonal(d), y) + l1 @ picks
    yield "lasso", ps.LeastSquares(ps.VStack([A[:10], A[10:]]), y) + l1 @ ps.Diagonal(-PENALISED)
    yield (
        "lasso",
        4 * ps.LeastSquares(0.5 * ps.Matrix(A.T).H, y / 2) + ps.GroupNorm(range(N + 1), 0.3 * PENALISED),
    )
    yield "elastic net", ps.LeastSquares(stack, y) + on_blocks(ps.ElasticNet(0.3, 1))
    yield "elastic net", squares + ps.ElasticNet(0.3, 1) @ ps.Mask(PENALISED)
    yield "elastic net", ps.LeastSquares(picks, np.zeros(N)) + squares + l1 @ scipy.sparse.csr_array(picks)
    yield (
        "elastic net",
        squares + penalty("lasso") + (0.25 * ridge.shift(3.0) + 0.75 * ridge.shift(-1.0)) @ picks,
    )
    yield "positive", ps.LeastSquares(stack, y) + on_blocks(l1 + ps.NonNegative())
    yield "box", squares + penalty("lasso") + ps.Box(-2.5, -0.5).shift(1.0) @ (-2 * picks)
    yield "groups", ps.LeastSquares(stack, y) + on_blocks(0.5 * ps.GroupNorm(LABELS[:N]))
    yield "groups", squares + sum(0.5 * ps.L2Norm() @ ps.Mask(k == LABELS) for k in range(12))


@pytest.mark.parametrize(("kind", "problem"), list(spellings()))
def test_spellings(kind, problem):
    assert_optimal(solved(problem).x, kind=kind)


def test_groups_along_an_axis_of_stacked_blocks():
    A, y = sample()
    fit = ps.LeastSquares(ps.HStack(np.split(A[:, :N], 4, axis=1)), y)
    flat = solved(ps.LeastSquares(A[:, :N], y) + ps.GroupNorm(LABELS[:N]))
    np.testing.assert_allclose(solved(fit + ps.L21Norm()).x.ravel(), flat.x, atol=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("count", [3, 70])
def test_free_columns_may_be_many_and_depend_on_each_other(count, layout, rng):
    """An intercept and an indicator for each level of a factor; a penalised constant; zero columns."""
    levels = np.arange(4 * count) % count
    U = np.column_stack([np.ones(len(levels)), np.eye(count)[levels], np.zeros(len(levels))])
    X = np.column_stack([rng.standard_normal((len(U), 8)) + 100, 7 * U[:, [0, -1]]])
    y = X[:, 0] + levels + rng.standard_normal(len(U))
    whole = ps.LeastSquares(layout(np.hstack([X, U])), y) + ps.L1Norm(np.arange(count + 12) < 10)
    P = np.eye(len(U)) - U @ np.linalg.pinv(U)
    projected = ps.solve(
        ps.LeastSquares(P @ X, P @ y) + ps.L1Norm(), ps.methods.FISTA(restart=True), tol=1e-10
    )
    result = solved(whole)
    np.testing.assert_allclose(result.x[:10], projected.x, atol=1e-6)
    assert result.objective == pytest.approx(projected.objective, rel=1e-8)


@pytest.mark.parametrize(
    "extra",
    [
        ps.L1Norm().shift(1.0),
        ps.L1Norm() @ ps.Gradient(N + 1),
        ps.L1Norm() @ np.ones((1, N + 1)),
        ps.L2Norm() + ps.GroupNorm(LABELS),
        ps.L2Norm() @ ps.Diagonal(np.arange(N + 1)),
        ps.L2Norm() + ps.Box(0, 1),
        ps.Box(0, 1) + ps.Box(2, 3),
        ps.Box(1, 2) @ ps.Mask(PENALISED),
        ps.L1Norm() + ps.Linear(1.0),
        ps.L1Norm() + ps.LeastSquares(np.ones((2, N + 1)), [1, 2]),
    ],
    ids=repr,
)
def test_other_problems_are_refused(extra):
    with pytest.raises(ValueError, match="WorkingSet cannot solve this problem: it takes real least squares"):
        ps.solve(ps.LeastSquares(*sample()) + extra, WorkingSet())


def test_a_path_starts_warm_and_lays_the_matrix_out_once(monkeypatch):
    built, original = [], design.Panel.__init__
    monkeypatch.setattr(design.Panel, "__init__", lambda *a: built.append(original(*a)))
    A, y = sample()
    squares, x = ps.LeastSquares(ps.HStack([scipy.sparse.csr_array(A[:, :N]), A[:, N:]]), y), None
    for weight in (1e3, 3, 1, 0.3):
        x = solved(squares + weight * ps.L1Norm(PENALISED), x0=x).x
        assert weight < 1e3 or (not x[:N].any() and x[N] == pytest.approx(y.mean()))
    assert_optimal(x)
    assert solved(squares + penalty("lasso"), x0=x).iterations == 1
    assert len(built) == 2
    assert_optimal(solved(pickle.loads(pickle.dumps(squares)) + penalty("lasso")).x)


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_a_far_start_outside_the_bounds(loss, kind, rng):
    x0 = 1e4 * rng.standard_normal(N + 1)
    assert_optimal(solved(fit(loss, *sample(loss)) + penalty(kind), x0=x0).x, loss, kind)


def test_the_multipliers_are_subgradients_that_cancel_the_gradient():
    squares = ps.LeastSquares(*sample())
    picks = ps.Slice(N + 1, slice(N))
    parts = [
        (ps.L1Norm(0.3 * PENALISED), ps.Identity(N + 1)),
        (0.1 * ps.L1Norm(), ps.Diagonal(-2 * PENALISED)),
        (ps.GroupNorm(LABELS[:N]), picks),
        (ps.NonNegative(), picks),
    ]
    terms = [f @ K for f, K in parts]
    result = solved(squares + sum(terms), tol=1e-10)
    total = squares.gradient(result.x)
    for term, (f, K) in zip(terms, parts, strict=True):
        y = result.dual(term)
        np.testing.assert_allclose(f.prox(K @ result.x + y), K @ result.x, atol=1e-8)
        total += K.H @ y
    np.testing.assert_allclose(total, 0, atol=1e-8)


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_the_gap_covers_the_intercept(loss, kind):
    result = solved(fit(loss, *sample(loss)) + penalty(kind))
    assert result.objective - optimum(loss, kind) * (1 + 1e-7) <= result.gap <= 1e-4 * result.objective


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_named_variables(layout):
    w, c = ps.Variable(N), ps.Variable()
    for loss, kind, prior in [
        ("squares", "elastic net", ps.ElasticNet(0.3, 1)(w)),
        ("squares", "groups", sum(0.5 * ps.L2Norm()(w[k::12]) for k in range(12))),
        ("logistic", "positive", 0.3 * ps.L1Norm()(w) + ps.NonNegative()(w)),
    ]:
        A, y = sample(loss)
        z = layout(A[:, :N]) @ w + c
        result = solved((ps.SquaredNorm()(y - z) if loss == "squares" else ps.Logistic(y)(z)) + prior)
        assert_optimal(np.append(result[w], result[c]), loss, kind)


def test_single_precision_that_cannot_hold_the_answer_says_so():
    """The intercept is near 1e8, where single precision has steps of 8."""
    A = np.column_stack([1e7 + np.arange(8), np.ones(8)]).astype(np.float32)
    problem = ps.LeastSquares(A, np.float32(10.37) * np.arange(8, dtype="f")) + ps.L1Norm([1, 0])
    with pytest.warns(ps.ConvergenceWarning):
        result = ps.solve(problem)
    assert result.status == "stalled" and result.iterations < 20


def test_single_precision_does_not_stop_early_on_spectra(data):
    with np.load(data / "programs" / "regression" / "gasoline.npz") as file:
        A, y = np.column_stack([file["X"], np.ones(60)]), file["y"]
    l1 = 0.010771678024997402 * ps.L1Norm(np.arange(402) < 401)
    x = solved(ps.LeastSquares(A.astype("f"), y.astype("f")) + l1).x
    assert (ps.LeastSquares(A, y) + l1)(x.astype(float)) == pytest.approx(2.66729017, rel=1e-6)
