"""Zeros, extremes and bad input."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from oracles import assert_close, random
from scipy.special import expit

import proxsplit as ps


def test_interior_points_stay():
    for C in (ps.Ball(1), ps.L1Ball(1), ps.Intersection(ps.Ball(1), ps.L1Ball(1))):
        assert C.project([0.2, -0.3]).tolist() == [0.2, -0.3]


def test_zero_over_zero():
    assert ps.L1Norm().prox([0, 1, -2], 0).tolist() == [0, 1, -2]
    assert ps.L1Norm(0).prox([0, 1, -2], 1).tolist() == [0, 1, -2]
    assert_close(ps.L1Norm().prox([3 + 4j, 0], 1), [2.4 + 3.2j, 0])
    for f in (ps.L21Norm(), ps.GroupNorm([[0, 2], [1, 3]])):
        assert_close(f.prox([[0, 3], [0, 4]], 1), [[0, 2.4], [0, 3.2]])
    cones = ps.SecondOrderCone(), ps.PSDCone(), ps.Simplex(0), ps.Distance(ps.Ball(0))
    for f in (*cones, ps.L2Norm(), ps.LinfNorm(), ps.NuclearNorm(), ps.Huber(1), ps.TotalVariation()):
        assert not f.prox(np.zeros((2, 2))).any() and f(np.zeros((2, 2))) == 0


def test_kinds_of_array():
    assert ps.Linear([-1, 1])(np.array([5, 3], np.uint8)) == -2
    assert ps.L1Norm().shift(np.array([5], np.uint8))(np.array([3], np.uint8)) == 2
    assert ps.L1Norm().prox(np.broadcast_to(3.0, (2, 2))).tolist() == [[2, 2], [2, 2]]


@pytest.mark.parametrize("step", [1e-12, 1e-3, 1, 1e4, 1e12])
def test_losses_at_extremes(step):
    x = np.array([-1e9, -700, -30, -1, 0, 1e-9, 1, 30, 700, 1e9])
    p = ps.Logistic(1).prox(x, step)
    np.testing.assert_allclose(p, x + step * expit(-p), rtol=1e-10, atol=1e-5 if step > 1e9 else 1e-11)
    u = ps.KullbackLeibler(2).prox(x, step)
    assert (u > 0).all()
    assert (np.abs(u * (u - x + step) - 2 * step) <= 1e-14 * u * (u + np.abs(x) + step)).all()


def test_kullback_leibler_outside_its_domain():
    f = ps.KullbackLeibler([0, 2])
    assert f([0, 2]) == 0 and f([-1, 2]) == f([1, 0]) == np.inf
    assert f.gradient([0, 4]).tolist() == [1, 0.5] and f.lipschitz is None
    with pytest.raises(ValueError, match="domain"):
        f.gradient([1, -1])


def test_a_long_simplex_in_single_precision(rng):
    p = ps.Simplex().project(1e-6 * rng.random(200_000, np.float32))
    assert p.sum(dtype=float) == pytest.approx(1, abs=1e-6) and ps.Simplex().contains(p)


def test_a_point_on_the_normal_projects_to_the_origin():
    for C in (ps.Hyperplane([0.1, 0.7], 0), ps.AffineSet([[1, 2], [3, 5]], [0, 0])):
        assert C.contains(C.project([0.3, 2.1]))


def test_iterative_projections_from_far_away(rng):
    x = 1e6 * random(rng, 8)
    sphere = ps.LevelSet(lambda u: u @ u - 1, lambda u: 2 * u)
    np.testing.assert_allclose(sphere.project(x), x / np.linalg.norm(x), atol=1e-5)
    lens = ps.Intersection(ps.Ball(5, [3, 0]), ps.Ball(5, [-3, 0]))
    np.testing.assert_allclose(lens.project([1e5, 1e6]), [0, 4], atol=1e-7)


def test_large_problems_are_solved_iteratively(rng):
    A = scipy.sparse.diags_array([3.0, 1.0], offsets=[0, 7], shape=(2000, 2500))
    x, b = random(rng, 2500), random(rng, 2000)
    correction = A.T @ scipy.sparse.linalg.spsolve((A @ A.T).tocsc(), A @ x - b)
    np.testing.assert_allclose(ps.AffineSet(A, b).project(x), x - correction, atol=1e-10)
    p = ps.Quadratic(A.T @ A).prox(x, 2)
    np.testing.assert_allclose(p + 2 * A.T @ (A @ p), x, atol=1e-10)


def test_l2_space_integrates():
    space = pickle.loads(pickle.dumps(ps.L2Space(0, np.pi, 20)))
    assert space.sample(np.sin) @ space.sample(lambda t: 1) == pytest.approx(2, rel=1e-13)
    assert_close(space.values(space.sample(np.exp)), np.exp(space.nodes))


def test_the_non_negative_lasso_has_a_true_gap(rng):
    A, b = random(rng, (20, 30)), random(rng, 20)
    problem = ps.LeastSquares(A, b) + 0.5 * ps.L1Norm() + ps.NonNegative()
    rough, fine = (ps.solve(problem, ps.methods.FISTA(), gap_tol=tol) for tol in (1e-2, 1e-8))
    assert fine.converged and 0 <= rough.objective - fine.objective <= rough.gap


APART = ps.Ball(1), ps.Ball(1, 3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: -1 * ps.L1Norm(), "non-negative"),
        (lambda: ps.L1Norm([1, -1]), "non-negative"),
        (lambda: ps.Ball(-1), "radius"),
        (lambda: ps.L1Ball(np.nan), "radius"),
        (lambda: ps.Simplex(-1), "total"),
        (lambda: ps.Huber(0), "delta"),
        (lambda: ps.ElasticNet(1, -1), "l2"),
        (lambda: ps.MoreauEnvelope(ps.L1Norm(), 0), "parameter"),
        (lambda: ps.L1Norm().prox([1], -1), "step"),
        (lambda: ps.KullbackLeibler([1, -1]), "non-negative"),
        (lambda: ps.Logistic([-1, 0, 1]), "labels"),
        (lambda: ps.GroupNorm([[0, 1], [1, 2]]), "overlap"),
        (lambda: ps.GroupNorm([[0], [2]]), "every index"),
        (lambda: ps.GroupNorm([[0], [1]], [1]), "2 groups"),
        (lambda: ps.Quadratic([[1, 1], [0, 1]]), "not symmetric"),
        (lambda: ps.Quadratic([[1, 0], [0, -1e-6]]), "not convex"),
        (lambda: ps.MonotoneMatrix([[-1]]), "not monotone"),
        (lambda: ps.L2Space(1, 1, 4), "empty"),
        (lambda: ps.Box(1, 0), "empty"),
        (lambda: ps.HalfSpace([0, 0], -1), "empty"),
        (lambda: ps.Hyperplane([0, 0], 1), "empty"),
        (lambda: ps.AffineSet([[1, 1], [2, 2]], [1, 2.001]), "empty"),
        (lambda: ps.AffineSet(ps.Mask([1, 0]), [1, 1]), "empty"),
        (lambda: ps.Intersection(*APART).project(np.ones(2)), "empty"),
        (lambda: ps.Intersection(*APART).project(np.arange(500)), "empty"),
        (lambda: ps.Intersection(ps.Box(0, 1), ps.Box(2, 3)).project([1]), "empty"),
        (lambda: ps.Intersection(ps.Box(0, 1), ps.Hyperplane([1, 1], 3)).project([1, 0]), "empty"),
        (lambda: ps.Intersection(ps.Box(0, 0.1), ps.Simplex()).project([1, 0]), "empty"),
        (lambda: ps.LevelSet(lambda x: x @ x + 1, lambda x: 2 * x).project([1, 2]), "empty"),
        (lambda: ps.LeastSquares(np.eye(2), [1, np.nan]), "b contains NaN"),
        (lambda: ps.Box(np.nan, 1), "lower contains NaN"),
        (lambda: ps.Ball(1, [np.inf]), "center contains NaN or inf"),
        (lambda: ps.LeastSquares(np.eye(2), [1, 2, 3]), r"\(3,\).*\(2,\)"),
        (lambda: ps.L1Norm([1, 2, 3]) @ np.eye(2), r"\(2,\).*\(3,\)"),
        (lambda: ps.Point([1, 2]) + ps.Linear([1, 2, 3]), r"\(2,\).*\(3,\)"),
        (lambda: ps.Point([1, 2]).shift([1, 2, 3]), r"\(3,\).*\(2,\)"),
        (lambda: ps.NuclearNorm() @ np.eye(2), "matrices"),
        (lambda: ps.PSDCone().project(np.ones((2, 3))), "square"),
        (lambda: ps.VStack([np.eye(2), np.eye(3)]), r"\(2,\).*\(3,\)"),
        (lambda: ps.HStack([np.eye(2), np.eye(3)]), r"\(2,\).*\(3,\)"),
        (lambda: ps.SeparableSum([ps.L1Norm()]) @ ps.VStack([np.eye(2)] * 2), "1 functions"),
        (lambda: ps.resolvent(lambda x, step: x[1:]).resolve([1, 2]), "returned shape"),
        (lambda: ps.projector(lambda x: x * np.nan).project([1, 2]), "returned NaN"),
    ],
)
def test_bad_values(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Distance(ps.L1Norm()), "not a set"),
        (lambda: ps.Intersection(ps.Ball(1), abs), "not a set"),
        (lambda: ps.Simplex().project([1j]), "complex"),
        (lambda: ps.Box(0, 1) @ ps.FFT(2), "complex"),
        (lambda: ps.L1Norm() - ps.L2Norm(), "not convex"),
        (lambda: ps.GroupNorm([0.5, 1.5]), "indices"),
        (lambda: ps.VStack(np.eye(2)), "list"),
    ],
)
def test_bad_types(build, message):
    with pytest.raises(TypeError, match=message):
        build()
