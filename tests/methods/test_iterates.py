"""Each method takes the steps of its transcription, whichever kernels compute them."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from papers import transcriptions as plain

import proxsplit as ps
from proxsplit import methods as m

STEPS = 12
ROUTES = ["dense", "sparse", "opaque", "complex"]


def assert_same(problem, method, x0, expected, steps=STEPS):
    """The states are all taken before any is read, so none may be overwritten."""
    states = list(islice(ps.iterate(problem, method, x0=x0), steps))
    for state, x in zip(states, expected, strict=False):
        assert state.x.dtype == x0.dtype
        error = np.linalg.norm(state.x - x) / np.linalg.norm(x)
        assert error < (2e-4 if x0.dtype == np.float32 else 1e-9), f"step {state.iteration}"
    assert not np.allclose(states[0].x, states[-1].x, rtol=1e-3)


def normal(rng, route, *shape):
    x = rng.standard_normal(shape)
    return x + 1j * rng.standard_normal(shape) if route == "complex" else x


def matrix(rng, route, dtype=None):
    """A 24×40 matrix of norm 1, and the form in which proxsplit gets it."""
    M = normal(rng, route, 24, 40) * (rng.uniform(size=(24, 40)) < 0.5)
    M = (M / np.linalg.norm(M, 2)).astype(dtype or M.dtype)
    if route == "opaque":
        return M, ps.linear_operator(lambda x: M @ x, lambda y: M.T @ y, (40,), (24,))
    return M, scipy.sparse.csr_array(M) if route == "sparse" else M


def rising(n):
    return n / (n + 1)


def harmonic(n):
    return 1 / (n + 1)


# Minimisation. Every problem has L = 1.

RULES = {
    "fixed": lambda: (0.45, plain.fixed(0.45)),
    "sequence": lambda: (lambda n: 0.45 * rising(n), plain.fixed(lambda n: 0.45 * rising(n))),
    "CruzNghia": lambda: (m.CruzNghia(initial=30, shrink=0.6, delta=0.3), plain.cruz_nghia(30, 0.6, 0.3)),
    "warm": lambda: (
        m.CruzNghia(initial=30, shrink=0.6, delta=0.3, warm_start=True),
        plain.cruz_nghia(30, 0.6, 0.3, warm_start=True),
    ),
    "Kankam": lambda: (m.Kankam(initial=10, shrink=0.7, delta=0.12), plain.kankam(10, 0.7, 0.12)),
    "Hanjing": lambda: (
        m.Hanjing(initial=10, shrink=0.7, mu=0.3, delta=0.07),
        plain.hanjing(10, 0.7, 0.3, 0.07),
    ),
    "Backtracking": lambda: (m.Backtracking(initial=30, shrink=0.6), plain.backtracking(30, 0.6)),
    "Adaptive": lambda: (m.Adaptive(initial=3, mu=0.8), plain.adaptive(3, 0.8)),
    "Lopez": lambda: (m.Lopez(rho=lambda n: 3 * rising(n)), plain.lopez(lambda n: 3 * rising(n))),
}
SEARCHES = ["CruzNghia", "warm", "Kankam", "Hanjing", "Backtracking"]
MINIMISERS = [
    *(("ForwardBackward", rule) for rule in ["fixed", "sequence", *SEARCHES]),
    *(("ProjectionContraction", rule) for rule in ["CruzNghia", "warm"]),
    *(("FISTA", rule) for rule in ["fixed", "warm", "Backtracking"]),
    *(("restarted FISTA", rule) for rule in ["fixed", "Backtracking"]),
    *(("DoubleForwardBackward", rule) for rule in ["fixed", "Kankam", "Hanjing"]),
    *(("Tseng", rule) for rule in ["fixed", "CruzNghia", "Adaptive"]),
    ("ViscosityTseng", "Adaptive"),
    ("ForwardReflectedBackward", "fixed"),
    ("adaptive ForwardReflectedBackward", "fixed"),
    ("AdaPGM", "fixed"),
]


def minimiser(name, rule, f, prox, x, project=None):
    ours, theirs = RULES[rule]()
    start, kept = (f, prox, x, theirs), project if rule == "warm" else None
    viscosity = {"alpha": harmonic, "beta": 0.4, "contraction": lambda x: x / 10}
    match name:
        case "ForwardBackward":
            return m.ForwardBackward(step=ours, relaxation=rising), plain.forward_backward(*start, rising)
        case "ProjectionContraction":
            method = m.ProjectionContraction(step=ours, relaxation=1.7)
            return method, plain.projection_contraction(*start, 0.3, 1.7)
        case "FISTA":
            return m.FISTA(step=ours, rho=0.9), plain.fista(*start, rho=0.9, project=kept)
        case "restarted FISTA":
            return m.FISTA(step=ours, restart=True), plain.fista(*start, restart=True)
        case "DoubleForwardBackward":
            return m.DoubleForwardBackward(step=ours), plain.double_forward_backward(*start, rising, project)
        case "Tseng":
            return m.Tseng(step=ours), plain.tseng(*start)
        case "ViscosityTseng":
            method = m.ViscosityTseng(step=ours, **viscosity)
            return method, plain.viscosity_tseng(*start, **viscosity, S=lambda x: x)
        case "ForwardReflectedBackward":
            return m.ForwardReflectedBackward(step=ours), plain.forward_reflected_backward(f, prox, x, ours)
        case "adaptive ForwardReflectedBackward":
            method = m.ForwardReflectedBackward(step=m.Adaptive(initial=2, mu=0.45))
            return method, plain.forward_reflected_backward(f, prox, x, 2, mu=0.45)
        case "AdaPGM":
            return m.AdaPGM(initial=ours), plain.adapgm(f, prox, x, ours)


@pytest.mark.parametrize(("name", "rule"), MINIMISERS)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("python", [False, True], ids=["compiled", "python"])
def test_lasso(rng, name, rule, route, python):
    (M, A), b, x0 = matrix(rng, route), normal(rng, route, 24), normal(rng, route, 40)
    problem = ps.LeastSquares(A, b) + (ps.resolvent(plain.soft(0.1)) if python else 0.1 * ps.L1Norm())
    method, expected = minimiser(name, rule, plain.least_squares(M, b), plain.soft(0.1), x0)
    assert ("fused matrix" in ps.explain(problem, method, x0=x0)) == (route in ("dense", "sparse"))
    assert_same(problem, method, x0, expected, 40 if "restarted" in name else STEPS)


@pytest.mark.parametrize(("name", "rule"), MINIMISERS)
@pytest.mark.parametrize("route", ROUTES[:3])
def test_weighted_least_squares_in_a_box_in_single_precision(rng, name, rule, route):
    M, A = matrix(rng, route, np.float32)
    b, x0 = rng.standard_normal(24, np.float32), rng.uniform(-1, 1, 40).astype(np.float32)
    f, box = plain.least_squares(0.9 * M.astype(float), 0.9 * b), plain.onto_box(-1, 1)
    method, expected = minimiser(name, rule, f, box, x0.astype(float), box)
    assert_same(0.81 * ps.LeastSquares(A, b) + ps.Box(-1, 1), method, x0, expected)


@pytest.mark.parametrize(("name", "rule"), MINIMISERS)
def test_smooth_function_that_is_not_quadratic(rng, name, rule):
    M, x0 = matrix(rng, "dense")[0], 3 * rng.standard_normal(40)
    f = SimpleNamespace(
        value=lambda x: np.log(np.cosh(M @ x - 1)).sum(), gradient=lambda x: M.T @ np.tanh(M @ x - 1)
    )
    method, expected = minimiser(name, rule, f, plain.soft(0.02), x0)
    assert_same(ps.smooth(f.value, f.gradient) + 0.02 * ps.L1Norm(), method, x0, expected)


@pytest.mark.parametrize(("name", "rule"), MINIMISERS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_haar_deblurring(rng, name, rule, dtype):
    taps, blurred = np.array([1, 3, 4, 3, 1]) / 12, rng.uniform(size=(24, 32)).astype(dtype)
    R, W = ps.Convolution(np.outer(taps, taps), blurred.shape), ps.Wavelet(blurred.shape, "haar", levels=3)
    problem, f = ps.LeastSquares(R @ W.H, blurred) + 0.01 * ps.L1Norm(), plain.HaarDeblurring(taps, blurred)
    x0 = f.analyse(blurred)
    method, expected = minimiser(name, rule, f, plain.soft(0.01), x0.astype(float))
    assert ("fused deblurring" in ps.explain(problem, method, x0=x0)) == (name != "ViscosityTseng")
    assert_same(problem, method, x0, expected, 60 if "restarted" in name and dtype is np.float64 else STEPS)


def test_projection_contraction_with_a_fixed_step_takes_delta_from_it(rng):
    M, b, x0 = matrix(rng, "dense")[0], rng.standard_normal(24), rng.standard_normal(40)
    f = plain.least_squares(M, b)
    expected = plain.projection_contraction(f, plain.soft(1), x0, plain.fixed(0.3), delta=0.3)
    problem = ps.smooth(f.value, f.gradient, lipschitz=1) + ps.L1Norm()
    assert_same(problem, m.ProjectionContraction(step=0.3), x0, expected, steps=4)


@pytest.mark.parametrize("route", ROUTES)
def test_douglas_rachford(rng, route):
    (M, A), b, x0 = matrix(rng, route), normal(rng, route, 24), normal(rng, route, 40)

    def prox(x, step):
        return np.linalg.solve(np.eye(40) + step * M.conj().T @ M, x + step * M.conj().T @ b)

    problem, method = ps.LeastSquares(A, b) + 0.1 * ps.L1Norm(), m.DouglasRachford(step=2, relaxation=1.5)
    assert_same(problem, method, x0, plain.douglas_rachford(prox, plain.soft(0.1), x0, 2, 1.5))
    state = next(ps.iterate(problem, method, x0=x0))
    np.testing.assert_allclose(state.solution, plain.soft(0.1)(state.x, 2), atol=1e-12)


@pytest.mark.parametrize("route", ROUTES)
def test_davis_yin(rng, route):
    (M, A), b, x0 = matrix(rng, route), normal(rng, route, 24), normal(rng, route, 40)
    expected = plain.davis_yin(plain.least_squares(M, b), plain.soft(0.1), plain.onto_ball(2), x0, 1.2, 1.3)
    problem = ps.LeastSquares(A, b) + ps.Ball(2) + 0.1 * ps.L1Norm()
    assert_same(problem, m.DavisYin(step=1.2, relaxation=1.3), x0, expected)


# Inclusions


@pytest.mark.parametrize(("name", "rule"), [c for c in MINIMISERS if "Tseng" in c[0] or "Reflected" in c[0]])
@pytest.mark.parametrize("form", ["callable", "MonotoneMatrix"])
def test_inclusion_that_is_no_minimisation(rng, name, rule, form):
    K, q, x0 = rng.standard_normal((10, 10)), rng.standard_normal(10), rng.standard_normal(10)
    K = (K - K.T) / np.linalg.norm(K - K.T, 2)
    field = plain.Field(lambda x: K @ x + q)
    problem = ps.Inclusion(field.gradient if form == "callable" else ps.MonotoneMatrix(K, q), ps.Box(-2, 2))
    method, expected = minimiser(name, rule, field, plain.onto_box(-2, 2), x0)
    assert_same(problem, method, x0, expected)


@pytest.mark.parametrize("route", ROUTES)
def test_viscosity_tseng_with_a_fixed_point(rng, route):
    (M, A), b, x0 = matrix(rng, route), normal(rng, route, 24), normal(rng, route, 40)
    f, prox = plain.least_squares(M, b), plain.soft(0.1)

    def S(x):
        return prox(x - f.gradient(x), 1)

    defaults = {"alpha": harmonic, "beta": lambda n: rising(n) / 2, "contraction": lambda x: 0}
    expected = plain.viscosity_tseng(f, prox, x0, plain.adaptive(7.55, 0.85), **defaults, S=S)
    problem = ps.Inclusion(ps.LeastSquares(A, b), 0.1 * ps.L1Norm(), fixed_point=S)
    assert_same(problem, m.ViscosityTseng(step=m.Adaptive(initial=7.55)), x0, expected)


# Split problems

CQ_FAMILY = [
    *((m.CQ, plain.cq, rule, {}) for rule in ["fixed", "Lopez", "CruzNghia"]),
    *((m.QuXiu, plain.qu_xiu, rule, {}) for rule in ["fixed", "CruzNghia"]),
    *((m.Bnouhachem, plain.bnouhachem, rule, {}) for rule in ["sequence", "CruzNghia"]),
    (m.HybridCQ, plain.hybrid_cq, "CruzNghia", {"beta": 1.5, "theta": lambda n: (n + 1) ** -3}),
    (m.HybridCQ, plain.hybrid_cq, "warm", {"beta": rising}),
]


def set_around(kind, center):
    """A small set that holds `center`, for proxsplit and for the transcriptions."""
    level = (lambda x: np.abs(x - center).sum() - 0.1), (lambda x: np.sign(x - center))
    match kind:
        case "point":
            return ps.Point(center), plain.exact(plain.onto_point(center))
        case "ball":
            return ps.Ball(0.1, center), plain.exact(plain.onto_ball(0.1, center))
        case "box":
            return ps.Box(center - 0.01, center + 0.3), plain.exact(
                plain.onto_box(center - 0.01, center + 0.3)
            )
        case "python":
            return ps.projector(plain.onto_ball(0.1, center)), plain.exact(plain.onto_ball(0.1, center))
        case "level":
            return ps.LevelSet(*level), plain.level_set(*level)


def l1_level_set(radius):
    level = (lambda x: np.abs(x).sum() - radius), np.sign
    return ps.LevelSet(*level), plain.level_set(*level)


@pytest.mark.parametrize(("ours", "theirs", "rule", "options"), CQ_FAMILY)
@pytest.mark.parametrize(
    ("route", "outer"),
    [
        (route, outer)
        for route in ROUTES
        for outer in ["point", "ball", "box", "python", "level"]
        if (route, outer) != ("complex", "box")
    ],
)
def test_cq_family(rng, ours, theirs, rule, options, route, outer):
    (M, A), truth, x0 = matrix(rng, route), normal(rng, route, 40), 3 * normal(rng, route, 40)
    Q, radius = set_around(outer, M @ truth), np.linalg.norm(truth)
    ball = plain.onto_ball(radius)
    for C in [
        l1_level_set(np.abs(truth).sum()),
        (ps.Ball(radius), plain.exact(ball)),
        (ps.projector(ball), plain.exact(ball)),
    ]:
        step, plain_step = RULES[rule]()
        problem, method = ps.SplitFeasibility(C[0], A, Q[0]), ours(step=step, **options)
        assert ("fused matrix" in ps.explain(problem, method, x0=x0)) == (route in ("dense", "sparse"))
        assert_same(problem, method, x0, theirs(C[1], M, Q[1], x0, plain_step, **options), steps=8)


@pytest.mark.parametrize("name", ["InertialConjugate", "Abbas 1", "Abbas 2", "InertialHalpern"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", ["point", "ball", "functions", "resolvents"])
def test_self_adaptive_methods(rng, name, route, kind):
    (M, A), b = matrix(rng, route), normal(rng, route, 24)
    x0, previous, anchor = 2 * normal(rng, route, 3, 40)
    if kind in ("point", "ball"):
        Q, plain_Q = set_around(kind, b)
        problem, f, g = ps.SplitFeasibility(ps.Ball(9), A, Q), plain.onto_ball(9), plain_Q(b)
    else:
        f, g = plain.soft(0.05), lambda y, step: b + plain.soft(1)(y - b, step)
        parts = (f, A, g) if kind == "resolvents" else (0.05 * ps.L1Norm(), A, ps.L1Norm().shift(b))
        problem = ps.SplitMinimization(*parts)
    shared = {"rho": lambda n: 3 * rising(n), "smoothing": 0.7}
    if name == "InertialConjugate":
        shared |= {"inertia": lambda n: n**-2, "a": harmonic, "b": lambda n: (n + 2) ** -2, "alpha": 0.6}
        shared |= {"xi": 0.75, "F": lambda x: x[::-1] / 2, "D": lambda x: 1.2 * x}
        method = m.InertialConjugate(**shared, previous=previous)
        expected = plain.inertial_conjugate(f, M, g, x0, previous, **shared)
    elif name == "InertialHalpern":
        shared |= {"inertia": lambda n: n**-2, "alpha": 0.3, "delta": harmonic, "anchor": anchor}
        method = m.InertialHalpern(**shared, previous=previous, fixed_point=plain.onto_ball(5))
        expected = plain.inertial_halpern(f, M, g, x0, previous, **shared, S=plain.onto_ball(5))
    else:
        shared |= {"variant": int(name[-1]), "epsilon": harmonic}
        method, expected = m.Abbas(**shared), plain.abbas(f, M, g, x0, **shared)
    assert_same(problem, method, x0, expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex128])
def test_fixed_point_methods(rng, dtype):
    x0, anchor = normal(rng, "complex" if dtype is np.complex128 else "dense", 2, 4, 3).astype(dtype)

    def S(x):
        return plain.onto_ball(2, 1)(np.roll(x, 1))

    options = {"alpha": 0.5, "mu": 0.8, "a": harmonic, "b": lambda n: (n + 2) ** -2}
    for method, expected in [
        (m.Mann(relaxation=rising), plain.mann(S, x0, rising)),
        (m.Halpern(anchor=anchor), plain.halpern(S, x0, harmonic, anchor)),
        (m.SakuraiIiduka(**options), plain.sakurai_iiduka(S, x0, **options)),
    ]:
        assert_same(ps.FixedPoint(S), method, x0, expected)
