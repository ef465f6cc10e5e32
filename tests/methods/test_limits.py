"""Each method, with its defaults and with its other step rules, ends at a solution known beforehand."""

from itertools import islice

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.linalg import norm
from papers import transcriptions as plain

import proxsplit as ps
from proxsplit import methods as m

DTYPES = [np.float64, np.float32, np.complex128, np.complex64]
FOR_INCLUSIONS = [
    None,
    m.Tseng(),
    m.Tseng(step=m.CruzNghia(delta=0.9)),
    m.ViscosityTseng(alpha=0),
    m.ForwardReflectedBackward(),
]
FOR_RESOLVENTS = [
    *FOR_INCLUSIONS,
    m.ForwardBackward(),
    *(m.ForwardBackward(step=rule()) for rule in (m.CruzNghia, m.Kankam, m.Hanjing, m.Backtracking)),
    m.ProjectionContraction(),
    m.AdaPGM(),
    m.FISTA(),
    m.FISTA(step=m.Backtracking(), restart=True),
    m.FISTA(step=m.CruzNghia(warm_start=True)),
    m.DoubleForwardBackward(),
    m.DoubleForwardBackward(step=m.Kankam(), inertia=0),
    m.DouglasRachford(),
    m.DavisYin(),
]
CQ_FAMILY = [m.CQ(), m.CQ(step=m.Lopez()), m.CQ(step=m.CruzNghia()), m.QuXiu(), m.Bnouhachem(), m.HybridCQ()]
FOR_SPLITS = [None, *CQ_FAMILY, m.InertialConjugate()]
ANCHORED = [m.Abbas(), m.Abbas(variant=2), m.InertialHalpern()]


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=repr)


def normal(rng, dtype, *shape):
    x = rng.standard_normal(shape)
    return x + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else x


def accuracy(dtype):
    return 3e-3 if np.dtype(dtype).char in "fF" else 3e-5


def assert_solves(problem, method, expected, dtype=np.float64, **options):
    result = ps.solve(problem, method, **options)
    assert result.converged
    assert result.x.dtype == dtype
    assert norm(result.x - expected) <= accuracy(dtype) * norm(expected)


def lasso(rng, dtype=np.float64):
    """A, b and the minimiser of ½‖Ax − b‖² + ‖x‖₁: b is built from the optimality condition."""
    A, x = normal(rng, dtype, 30, 10), normal(rng, dtype, 10) * (np.arange(10) < 4)
    subgradient = np.where(x, np.sign(x), rng.uniform(-0.8, 0.8, 10))
    return A.astype(dtype), (A @ x + np.linalg.pinv(A.conj().T) @ subgradient).astype(dtype), x


class Shrink(ps.Resolvent):
    def _resolve(self, x, step):
        return plain.soft(1)(x, step)


def shrink_in_place(x, step):
    x -= np.clip(x, -step, step)
    return x


@each(FOR_RESOLVENTS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_lasso(rng, method, dtype):
    A, b, x = lasso(rng, dtype)
    assert_solves(ps.LeastSquares(A, b) + ps.L1Norm(), method, x, dtype)


@each(FOR_RESOLVENTS)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_lasso_in_other_units(rng, method, unit):
    A, b, x = lasso(rng)
    assert_solves(ps.LeastSquares(A, unit * b) + unit * ps.L1Norm(), method, unit * x)
    assert_solves(ps.LeastSquares(scipy.sparse.csr_array(unit * A), b) + unit * ps.L1Norm(), method, x / unit)


@each(FOR_RESOLVENTS)
@pytest.mark.parametrize("B", [shrink_in_place, Shrink()], ids=["function", "subclass"])
def test_a_users_resolvent(rng, method, B):
    A, b, x = lasso(rng)
    assert_solves(ps.Inclusion(ps.LeastSquares(A, b), B), method, x)


@each(FOR_RESOLVENTS)
def test_bounded_least_squares(rng, method):
    A, b = rng.standard_normal((30, 10)), rng.standard_normal(30)
    expected = scipy.optimize.lsq_linear(A, b, (0, 0.1), "bvls").x
    opaque = ps.linear_operator(lambda x: A @ x, lambda y: A.T @ y, (10,), (30,))
    assert_solves(ps.LeastSquares(opaque, b) + ps.Box(0, 0.1), method, expected)


@each([*FOR_INCLUSIONS, m.DouglasRachford()])
@pytest.mark.parametrize("dtype", DTYPES[:2])
def test_complementarity_problem(rng, method, dtype):
    K, x = rng.standard_normal((8, 8)), np.arange(8) % 2 * rng.uniform(1, 2, 8)
    K = K - K.T + 0.1 * np.eye(8)
    F = ps.MonotoneMatrix(K.astype(dtype), ((x == 0) - K @ x).astype(dtype))
    assert_solves(ps.VariationalInequality(F, ps.NonNegative()), method, x, dtype)


@pytest.mark.parametrize("dtype", DTYPES[:2])
def test_three_operators(rng, dtype):
    b = 3 * rng.standard_normal(12).astype(dtype)
    problem = ps.LeastSquares(np.eye(12, dtype=dtype), b) + ps.L1Norm() + ps.Ball(2)
    assert_solves(problem, m.DavisYin(), plain.onto_ball(2)(plain.soft(1)(b, 1)), dtype)


def test_viscosity_selects_the_fixed_point_of_the_projected_contraction():
    line = ps.LeastSquares([[1, 1]], [2])
    method = m.ViscosityTseng(contraction=lambda x: x / 10 + [0.9, 0])
    result = ps.solve(ps.Inclusion(line, ps.Box(-5, 5)), method, x0=[-3, 4], tol=0, max_iter=1500)
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.02)


@each([None, m.ViscosityTseng(alpha=0)])
def test_inclusion_with_a_fixed_point(method):
    problem = ps.Inclusion(ps.LeastSquares([[1, 1]], [2]), ps.Box(-5, 5), fixed_point=lambda x: x[::-1])
    assert_solves(problem, method, [1, 1], x0=[-3, 4])


@each(FOR_SPLITS)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("level", [False, True], ids=["ball", "level set"])
def test_split_feasibility(rng, method, dtype, level):
    A, x = normal(rng, dtype, 30, 10).astype(dtype), normal(rng, dtype, 10).astype(dtype)
    C = ps.LevelSet(lambda u: norm(u) ** 2 - norm(x) ** 2, lambda u: 2 * u) if level else ps.Ball(norm(x))
    assert_solves(ps.SplitFeasibility(C, A, ps.Point(A @ x)), method, x, dtype)


@each(FOR_SPLITS)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_split_feasibility_in_other_units(rng, method, unit):
    A, x = rng.standard_normal((30, 10)), rng.uniform(size=10)
    assert_solves(ps.SplitFeasibility(ps.NonNegative(), A, ps.Point(unit * A @ x)), method, unit * x)
    if not isinstance(method, m.InertialConjugate):  # its step adds ‖∇p‖² to ‖∇q‖², whose units differ
        assert_solves(ps.SplitFeasibility(ps.NonNegative(), unit * A, ps.Point(A @ x)), method, x / unit)


def several_sets(rng):
    """A problem, one of its solutions, and the largest violation of its constraints at a point."""
    x, A, B = rng.uniform(size=10), rng.standard_normal((6, 10)), 50 * rng.standard_normal((4, 10))
    inner = [ps.Box(0, 1), ps.Ball(0.5, x + 0.1), ps.LevelSet(lambda u: norm(u, 1) - x.sum() - 0.1, np.sign)]
    outer = [ps.Ball(0.2, A @ x), ps.Box(B @ x - 5, B @ x + 5)]

    def violation(u):
        in_C = [-u.min(), u.max() - 1, norm(u - x - 0.1) - 0.5, norm(u, 1) - x.sum() - 0.1]
        return max(*in_C, norm(A @ (u - x)) - 0.2, (norm(B @ (u - x), np.inf) - 5) / 50)

    return ps.SplitFeasibility(inner, [A, scipy.sparse.csr_array(B)], outer), x, violation


@each(FOR_SPLITS)
def test_several_sets_on_each_side(rng, method):
    problem, _, violation = several_sets(rng)
    result = ps.solve(problem, method, x0=np.full(10, 3.0))
    assert result.converged
    assert violation(result.x) < 1e-4 < violation(np.full(10, 3.0))


@each([*CQ_FAMILY, m.HybridCQ(beta=3.9), m.CQ(step=m.Lopez(rho=3.9)), m.QuXiu(step=m.CruzNghia(delta=0.99))])
@pytest.mark.parametrize("seed", range(3))
def test_the_distance_to_any_solution_never_grows(method, seed):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((8, 10)), rng.standard_normal(10)
    near = x + rng.uniform(-0.01, 0.01, (5, 10))
    reach = norm((near - x) @ A.T, axis=1).max()
    C = ps.LevelSet(lambda u: norm(u, 1) - norm(near, 1, axis=1).max(), np.sign)
    level = ps.LevelSet(lambda y: norm(y - A @ x) ** 2 - reach**2, lambda y: 2 * (y - A @ x))
    many, inside, _ = several_sets(rng)
    for problem, solutions in [
        (ps.SplitFeasibility(C, A, ps.Ball(reach, A @ x)), near),
        (ps.SplitFeasibility(C, A, level), near),
        (ps.SplitFeasibility(C, A, ps.Point(A @ x)), x[None]),
        (many, inside[None]),
    ]:
        x0 = 5 * rng.standard_normal(10)
        path = np.array([x0, *(state.x for state in islice(ps.iterate(problem, method, x0=x0), 60))])
        distances = norm(path[:, None] - solutions, axis=2)
        assert np.diff(distances, axis=0).max() < 1e-12
        assert (distances[-1] < 0.9 * distances[0]).all()


@each([None, m.ForwardBackward(), m.InertialConjugate(), *ANCHORED])
@pytest.mark.parametrize("kind", ["functions", "callables", "subclass"])
def test_split_minimization(method, kind):
    """f is least where x₀ = 0, and g where x₀ + x₁ = 3."""

    def f(x, step):
        return np.array([plain.soft(1)(x[0], step), x[1]])

    def g(y, step):
        return 3 + plain.soft(1)(y - 3, step)

    f, g = {
        "functions": (ps.L1Norm([1, 0]), ps.L1Norm().shift([3])),
        "callables": (f, g),
        "subclass": (f, Shrink().shift([3])),
    }[kind]
    tol = 0.03 if method in ANCHORED else 1e-5  # the error of an anchored method falls as 1/n
    result = ps.solve(ps.SplitMinimization(f, [[1, 1]], g), method, x0=[2, -1], tol=tol)
    assert result.converged
    np.testing.assert_allclose(result.x, [0, 3], atol=5 * tol)


@pytest.mark.parametrize(
    ("method", "nearest"),
    [
        (m.Abbas(), [1, 1]),
        (m.Abbas(variant=2), [1, 1]),
        (m.InertialHalpern(anchor=[1, 0]), [1.5, 0.5]),
        (m.InertialConjugate(F=lambda x: np.array([1, 0])), [1.5, 0.5]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("dtype", DTYPES[:3])
def test_anchored_methods_select_their_solution(method, nearest, dtype):
    problem = ps.SplitFeasibility(ps.Ball(10), np.ones((1, 2), dtype), ps.Point(np.array([2], dtype)))
    x = ps.solve(problem, method, x0=np.array([4, -1], dtype), tol=0, max_iter=600).x
    assert x.dtype == dtype
    np.testing.assert_allclose(x, nearest, atol=0.02)


@each([None, m.Mann(), m.Halpern(), m.SakuraiIiduka()])
@pytest.mark.parametrize("dtype", DTYPES)
def test_fixed_point_of_a_rotation(method, dtype):
    x0 = np.array([1, 2, 6], dtype)
    result = ps.solve(ps.FixedPoint(lambda x: np.roll(x, 1)), method, x0=x0, tol=1e-3)
    assert result.converged
    assert result.x.dtype == dtype
    np.testing.assert_allclose(result.x, 3, atol=0.01)
