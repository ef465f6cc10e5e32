"""Parameters out of range, faulty functions, problems without a solution, and rounding."""

import warnings
from itertools import islice

import numpy as np
import pytest
from numpy.linalg import norm

import proxsplit as ps
from proxsplit import methods as m

SEARCHES = [m.CruzNghia, m.Kankam, m.Hanjing, m.Backtracking]
SEARCHING = [
    *(m.ForwardBackward(step=search()) for search in SEARCHES),
    m.ProjectionContraction(),
    m.FISTA(step=m.Backtracking()),
    m.DoubleForwardBackward(),
    m.Tseng(step=m.CruzNghia()),
]
MINIMISERS = [
    *SEARCHING,
    m.ForwardBackward(),
    m.FISTA(),
    m.AdaPGM(),
    m.Tseng(),
    m.ViscosityTseng(alpha=0),
    m.ForwardReflectedBackward(),
    m.DouglasRachford(),
    m.DavisYin(),
]
CQ_FAMILY = [m.CQ(), m.CQ(step=m.Lopez()), m.QuXiu(), m.Bnouhachem(), m.HybridCQ()]
SELF_ADAPTIVE = [m.InertialConjugate(), m.Abbas(), m.Abbas(variant=2), m.InertialHalpern()]
FOR_FIXED_POINTS = [m.Mann(), m.Halpern(), m.SakuraiIiduka()]


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=repr)


def operator(A, route):
    if route == "dense":
        return A
    return ps.linear_operator(lambda x: A @ x, lambda y: A.T @ y, A.shape[1:], A.shape[:1])


routes = pytest.mark.parametrize("route", ["dense", "opaque"])


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.ConvergenceWarning)
        return ps.solve(*arguments, **options)


# Parameters


@pytest.mark.parametrize(
    ("cls", "options", "message"),
    [
        (m.CruzNghia, {"delta": 1}, r"delta.*\(0, 1\)"),
        (m.CruzNghia, {"shrink": 1}, r"shrink.*\(0, 1\)"),
        (m.CruzNghia, {"initial": 0}, "initial must be positive"),
        (m.Backtracking, {"initial": np.nan}, "initial must be positive"),
        (m.Kankam, {"delta": 0.125}, r"delta.*\(0, 0.125\)"),
        (m.Hanjing, {"mu": 0.6}, r"mu.*\(0, 0.5\]"),
        (m.Hanjing, {"mu": 0.1, "delta": 0.025}, r"delta.*\(0, 0.025\)"),
        (m.Adaptive, {"mu": 1}, r"mu.*\(0, 1\)"),
        (m.Lopez, {"rho": 4}, r"rho.*\(0, 4\)"),
        (m.ForwardBackward, {"step": -1}, "step must be positive"),
        (m.ForwardBackward, {"step": 0}, "step must be positive"),
        (m.ForwardBackward, {"step": m.CruzNghia(delta=0.5)}, r"delta.*\(0, 0.5\)"),
        (m.ProjectionContraction, {"step": m.CruzNghia(delta=0.5)}, r"delta.*\(0, 0.5\)"),
        (m.ProjectionContraction, {"relaxation": 2}, r"relaxation.*\(0, 2\)"),
        (m.DouglasRachford, {"relaxation": 2}, r"relaxation.*\(0, 2\)"),
        (m.DavisYin, {"step": np.inf}, "step must be positive and finite"),
        (m.AdaPGM, {"initial": 0}, "initial must be positive"),
        (m.FISTA, {"rho": 0}, "rho must be positive"),
        (m.DoubleForwardBackward, {"inertia": -0.1}, r"inertia.*\[0, 1\]"),
        (m.ViscosityTseng, {"alpha": 0.5, "beta": 0.5}, r"beta.*\(0, 0.5\)"),
        (m.ForwardReflectedBackward, {"step": m.Adaptive(mu=0.5)}, r"mu.*\(0, 0.5\)"),
        (m.HybridCQ, {"step": m.CruzNghia(delta=0.5)}, r"delta.*\(0, 0.5\)"),
        (m.HybridCQ, {"beta": 4}, r"beta.*\(0, 4\)"),
        (m.HybridCQ, {"theta": -1}, "theta must be non-negative"),
        (m.InertialConjugate, {"rho": 4}, r"rho.*\(0, 4\)"),
        (m.InertialConjugate, {"b": 0.5}, r"b .*\[0, 0.5\)"),
        (m.Abbas, {"variant": 3}, "1 or 2"),
        (m.InertialHalpern, {"anchor": [np.nan]}, "anchor contains NaN"),
        (m.Mann, {"relaxation": 1.1}, r"relaxation.*\(0, 1\]"),
        (m.Halpern, {"alpha": 1}, r"alpha.*\(0, 1\)"),
        (m.SakuraiIiduka, {"mu": 2}, r"mu.*\(0, 1\]"),
    ],
)
def test_a_parameter_is_refused_with_its_range(cls, options, message):
    with pytest.raises(ValueError, match=message):
        cls(**options)


@pytest.mark.parametrize(
    ("cls", "step"),
    [
        (m.ForwardBackward, m.Adaptive()),
        (m.ForwardBackward, m.CruzNghia),
        (m.ForwardBackward, "auto"),
        (m.ProjectionContraction, m.Backtracking()),
        (m.Tseng, m.Hanjing()),
        (m.ForwardReflectedBackward, m.CruzNghia()),
        (m.HybridCQ, m.Lopez()),
        (m.HybridCQ, None),
        (m.ProjectionContraction, None),
    ],
)
def test_a_step_of_the_wrong_kind_is_refused(cls, step):
    with pytest.raises(TypeError, match="step"):
        cls(step=step)


@pytest.mark.parametrize(
    ("cls", "limit"),
    [
        (m.ForwardBackward, 2),
        (m.ProjectionContraction, 0.5),
        (m.FISTA, 1),
        (m.DoubleForwardBackward, 2),
        (m.Tseng, 1),
        (m.ViscosityTseng, 1),
        (m.ForwardReflectedBackward, 0.5),
        (m.DavisYin, 2),
        (m.CQ, 2),
        (m.QuXiu, 1),
        (m.Bnouhachem, 1),
        (m.HybridCQ, 0.5),
    ],
)
def test_a_fixed_step_is_refused_just_above_its_limit(rng, cls, limit):
    A, b, C = rng.standard_normal((8, 5)), rng.standard_normal(8), ps.Ball(1)
    split = cls in map(type, CQ_FAMILY)
    problem = ps.SplitFeasibility(C, A, ps.Point(b)) if split else ps.LeastSquares(A, b) + C
    largest = limit / norm(A, 2) ** 2
    assert next(ps.iterate(problem, cls(step=0.999 * largest))).step == 0.999 * largest
    with pytest.raises(ValueError, match=rf"step must lie in \(0, {limit}/L\)"):
        ps.solve(problem, cls(step=1.001 * largest))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (m.ForwardBackward(relaxation=lambda n: n), "relaxation|step"),
        (m.ForwardBackward(step=m.CruzNghia(), relaxation=1.2), r"relaxation.*\(0, 1\]"),
        (m.ForwardBackward(step=lambda n: 0.2 - 0.1 * n), "step must be positive"),
        (m.ProjectionContraction(relaxation=lambda n: n), r"term 2 of relaxation.*\(0, 2\)"),
        (m.ViscosityTseng(alpha=lambda n: n / 5, beta=0.5), "beta"),
    ],
    ids=repr,
)
def test_a_sequence_is_refused_when_it_leaves_its_range(method, message):
    with pytest.raises(ValueError, match=message):
        ps.solve(ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm(), method, tol=0, max_iter=5)


@each([m.ForwardBackward(relaxation=1.9), m.DavisYin(relaxation=1.9)])
def test_the_default_step_suits_the_relaxation(method):
    result = ps.solve(ps.LeastSquares([[1, 0], [1, 1]], [3, 3]) + ps.L1Norm(), method)
    np.testing.assert_allclose(result.x, [2.5, 0], atol=1e-4)


# Faulty functions


def gives_nan(x, step=None):
    return x * np.nan


def gives_too_few(x, step=None):
    return x[:-1]


def gives_nothing(x, step=None):
    pass


def raises(x, step=None):
    raise KeyError("no such table")


faults = pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        (gives_nan, ValueError, "NaN"),
        (gives_too_few, ValueError, "shape"),
        (gives_nothing, TypeError, "None"),
        (raises, KeyError, "no such table"),
    ],
)


def assert_named(name, error, message, problem, method):
    with pytest.raises(error, match=message) as caught:
        ps.solve(problem, method, x0=np.ones(5), max_iter=2)
    assert name in " ".join([str(caught.value), *getattr(caught.value, "__notes__", [])])


@each([None, *MINIMISERS])
@faults
def test_a_faulty_resolvent_is_named(rng, method, fault, error, message):
    class Faulty(ps.Resolvent):
        def _resolve(self, x, step):
            return fault(x)

    for route in ("dense", "opaque"):
        f = ps.LeastSquares(operator(rng.standard_normal((8, 5)), route), np.ones(8))
        assert_named(fault.__name__, error, message, ps.Inclusion(f, fault), method)
        assert_named("Faulty", error, message, ps.Inclusion(f, Faulty()), method)


@each([None, *CQ_FAMILY, *SELF_ADAPTIVE])
@faults
def test_a_faulty_set_is_named(rng, method, fault, error, message):
    A, good = rng.standard_normal((8, 5)), ps.Ball(0.1)
    for bad in (ps.projector(fault), ps.LevelSet(lambda x: x @ x - 0.01, fault)):
        assert_named(fault.__name__, error, message, ps.SplitFeasibility(bad, A, good), method)
        assert_named(fault.__name__, error, message, ps.SplitFeasibility(good, A, bad), method)


@faults
def test_a_faulty_map_is_named(fault, error, message):
    box, split = ps.Box(0, 1), ps.SplitFeasibility(ps.Box(0, 1), np.eye(5), ps.Ball(0.1))
    for problem, method in [
        *((ps.FixedPoint(fault), method) for method in FOR_FIXED_POINTS),
        (ps.Inclusion(fault, box), None),
        (ps.Inclusion(ps.MonotoneOperator(fault, lipschitz=1), box), m.ForwardReflectedBackward()),
        (ps.Inclusion(np.eye(5), box, fixed_point=fault), None),
        (ps.Inclusion(np.eye(5), box), m.ViscosityTseng(contraction=fault)),
        (split, m.InertialConjugate(F=fault)),
        (split, m.InertialHalpern(fixed_point=fault)),
    ]:
        assert_named(fault.__name__, error, message, problem, method)


@each(SEARCHING)
def test_a_resolvent_that_fails_late_in_a_compiled_search_is_named(rng, method):
    calls = iter(range(100))

    def tires(x, step):
        return x if next(calls) < 7 else x * np.nan

    problem = ps.Inclusion(ps.LeastSquares(rng.standard_normal((8, 5)), np.ones(8)), tires)
    with pytest.raises(ValueError, match=r"tires.*NaN"):
        ps.solve(problem, method, tol=0)


# Line searches


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("cls", [m.ForwardBackward, m.FISTA, m.DoubleForwardBackward])
@pytest.mark.parametrize("initial", [10, None])
@pytest.mark.parametrize("start", [3, 100])
def test_a_search_steps_back_into_the_domain(cls, search, initial, start):
    f = ps.smooth(lambda x: np.sum(x - np.log(x)), lambda x: 1 - 1 / x)
    result = ps.solve(f, cls(step=search(initial=initial)), x0=[start])
    assert result.converged
    np.testing.assert_allclose(result.x, 1, rtol=1e-4)


@each([None, m.ForwardBackward(), m.FISTA(), m.ProjectionContraction(), m.Tseng(step=m.CruzNghia())])
@pytest.mark.parametrize("start", [0.01, 3, 300])
def test_defaults_stay_in_the_domain(method, start):
    result = ps.solve(ps.smooth(lambda x: np.sum(x - np.log(x)), lambda x: 1 - 1 / x), method, x0=[start])
    assert result.converged
    np.testing.assert_allclose(result.x, 1, rtol=1e-4)


@each([None, *SEARCHING, m.AdaPGM(), m.Tseng()])
def test_a_function_that_is_always_nan_is_refused_at_once(method):
    calls = []

    def broken(x):
        calls.append(x)
        return x * np.nan

    with pytest.raises(ValueError, match=r"broken.*NaN"):
        ps.solve(ps.smooth(lambda x: np.nan, broken), method, x0=[3.0])
    assert len(calls) < 5


@each(SEARCHING)
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_a_search_that_cannot_end_names_the_function(method, start):
    def kink(x):
        return np.where(x >= start, 1.0, -1.0)

    with pytest.raises(ValueError, match=r"cannot end.*kink"):
        ps.solve(ps.smooth(lambda x: np.abs(x - start).sum(), kink), method, x0=[start])


# Problems without a solution, and methods that make no progress


@each([None, m.ForwardBackward(), m.FISTA(), *CQ_FAMILY, *SELF_ADAPTIVE])
@pytest.mark.parametrize("kind", ["far", "near", "level set", "out of range", "two sets", "zero matrix"])
def test_an_infeasible_split_problem_is_not_converged(method, kind):
    A, ball = np.array([[1.0, 0], [0, 2], [0, 0]]), ps.Ball(1)
    problem = {
        "far": (ball, A, ps.Ball(1, [5, 5, 0])),
        "near": (ball, A, ps.Point([1.001, 0, 0])),
        "level set": (ps.LevelSet(lambda x: x @ x - 1, lambda x: 2 * x), A, ps.Box([2, 0, 0], 5)),
        "out of range": (ps.Reals(), A, ps.Point([1, 1, 1])),
        "two sets": ([ball, ps.Box(2, 3)], A, ps.Ball(100)),
        "zero matrix": (ball, 0 * A, ps.Point([1, 1, 1])),
    }[kind]
    with pytest.warns(ps.ConvergenceWarning):
        result = ps.solve(ps.SplitFeasibility(*problem), method, x0=[0.3, 0.4], max_iter=150)
    assert not result.converged
    assert np.isfinite(result.x).all()


@each([None, *CQ_FAMILY, m.InertialConjugate(), m.Abbas()])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_far_start_does_not_hide_infeasibility(method, dtype):
    A, x0 = np.array([[1.0, 0], [0, 2], [0, 0]]), np.full(2, 1e9, dtype)
    for C, Q in [
        (ps.Reals(), ps.Point([1, 1, 0.1])),
        (ps.LevelSet(lambda x: x @ x - 1, lambda x: 2 * x), ps.Ball(1, [3, 0, 0])),
        (ps.HalfSpace([-1, 0], -1), ps.Point(np.zeros(3))),
    ]:
        assert not quietly(ps.SplitFeasibility(C, A, Q), method, x0=x0, max_iter=130).converged


@each([None, *CQ_FAMILY])
@pytest.mark.parametrize("C", [ps.Reals(), ps.HalfSpace([0, 0, -1], -1)], ids=["x is 0", "Ax is 0"])
def test_a_solution_whose_image_vanishes_is_converged(method, C):
    A = np.array([[1.0, 0, 0], [0, 2, 0], [1, 1, isinstance(C, ps.Reals)]])
    result = ps.solve(ps.SplitFeasibility(C, A, ps.Point(np.zeros(3))), method, x0=[3, 4, 5])
    assert result.converged
    assert norm(A @ result.x) < 1e-6


@each([None, m.ForwardBackward(), *SELF_ADAPTIVE])
def test_a_split_minimization_without_a_solution_is_not_converged(method):
    problem = ps.SplitMinimization(ps.L1Norm(), np.eye(2), ps.L2Norm().shift([3, 4]))
    assert not quietly(problem, method, max_iter=300).converged


def test_an_infeasible_split_problem_ends_by_itself():
    with pytest.warns(ps.ConvergenceWarning, match="no solution"):
        assert ps.solve(ps.SplitFeasibility(ps.Ball(1), np.eye(2), ps.Point([3, 4]))).status == "stalled"


@each(
    [
        m.CQ(step=1e-18),
        m.CQ(step=lambda n: 4.0**-n),
        m.CQ(step=m.Lopez(rho=1e-12)),
        m.QuXiu(step=m.CruzNghia(initial=1e-18)),
        m.HybridCQ(step=1e-18, theta=1e18),
        m.InertialConjugate(rho=1e-12),
        m.ForwardBackward(relaxation=1e-18),
    ]
)
def test_a_split_method_that_stalls_is_not_converged(method):
    problem = ps.SplitFeasibility(ps.Ball(10), np.diag([1, 2]), ps.Point([3, 4]))
    assert not quietly(problem, method, x0=[1, 1], max_iter=100).converged


@each([m.ForwardBackward(step=1e-18), m.Tseng(step=m.Adaptive(initial=1e-18)), m.DouglasRachford(step=1e-18)])
def test_a_step_too_short_to_move_is_not_convergence(method):
    problem = ps.LeastSquares(np.eye(2), [3, 4]) + ps.L1Norm()
    assert not quietly(problem, method, x0=[1, 1], max_iter=50).converged


@each(FOR_FIXED_POINTS)
def test_a_map_without_a_fixed_point_is_not_converged(method):
    assert not quietly(ps.FixedPoint(lambda x: x + 1), method, x0=[1e7], max_iter=100).converged


# At and near a solution


def assert_stays(problem, method, x):
    result = ps.solve(problem, method, x0=x)
    assert (result.status, result.iterations) == ("converged", 1)
    np.testing.assert_allclose(ps.solve(problem, method, x0=x, tol=0, max_iter=50).x, x, atol=1e-12)


@each(MINIMISERS)
@routes
def test_a_start_at_the_minimiser_is_convergence(method, route):
    A = operator(np.array([[1.0, 0], [1, 1]]), route)
    assert_stays(ps.LeastSquares(A, [0, 0]) + ps.L1Norm(), method, np.zeros(2))


@each([*CQ_FAMILY, *SELF_ADAPTIVE])
@pytest.mark.parametrize(
    "Q", [ps.Point([0, 0]), ps.LevelSet(lambda y: y @ y, lambda y: 2 * y)], ids=["point", "level"]
)
def test_a_feasible_start_is_convergence(method, Q):
    C = ps.LevelSet(lambda x: norm(x, 1) - 1, np.sign)
    assert_stays(ps.SplitFeasibility(C, [[1, 0], [1, 1]], Q), method, np.zeros(2))


@each(FOR_FIXED_POINTS)
def test_a_start_at_a_fixed_point_is_convergence(method):
    assert_stays(ps.FixedPoint(lambda x: x[::-1]), method, np.ones(2))


def assert_steps_last(problem, method, A, solution):
    states = list(islice(ps.iterate(problem, method, x0=np.zeros_like(A[0])), 2000))
    assert min(state.step for state in states) * norm(A, 2) ** 2 > 0.02
    late = max(norm(state.solution - solution) for state in states[-200:])
    assert late < 1000 * np.finfo(A.dtype).eps * norm(solution)


@each(
    [
        *(m.ForwardBackward(step=search(warm_start=True)) for search in SEARCHES),
        m.ProjectionContraction(),
        m.FISTA(step=m.Backtracking(), restart=True),
        m.DoubleForwardBackward(),
        m.AdaPGM(),
        m.Tseng(),
        m.ForwardReflectedBackward(),
    ]
)
@pytest.mark.parametrize(
    ("route", "dtype"), [("dense", np.float32), ("opaque", np.float32), ("smooth", np.float64)]
)
def test_rounding_does_not_collapse_the_step(rng, method, route, dtype):
    """Much of b is out of A's range, so that the gradient is a small difference of large numbers."""
    A, x = rng.standard_normal((40, 6)).astype(dtype), rng.uniform(1, 2, 6)
    b = (A @ x + 30 * np.linalg.svd(A)[0][:, 6:] @ rng.standard_normal(34)).astype(dtype)
    if route == "smooth":
        f = ps.smooth(lambda x: norm(A @ x - b) ** 2 / 2, lambda x: A.T @ (A @ x - b))
    else:
        f = ps.LeastSquares(operator(A, route), b)
    assert_steps_last(f + ps.NonNegative(), method, A, x)


@each([cls(step=m.CruzNghia(warm_start=True)) for cls in (m.CQ, m.QuXiu, m.Bnouhachem, m.HybridCQ)])
@routes
def test_rounding_does_not_collapse_the_step_of_a_split_method(rng, method, route):
    A, x = rng.standard_normal((40, 6), np.float32), rng.uniform(1, 2, 6).astype(np.float32)
    problem = ps.SplitFeasibility(ps.Ball(norm(x)), operator(A, route), ps.Box(A @ x, A @ x))
    assert_steps_last(problem, method, A, x)
