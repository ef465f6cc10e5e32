"""Values and proxes against models that share no code with them."""

import numpy as np
import pytest
from oracles import random

import proxsplit as ps

cp = pytest.importorskip("cvxpy")

_rng = np.random.default_rng(2)
b, w, counts = random(_rng, (3, 3)), _rng.uniform(0.2, 1, (3, 3)), _rng.poisson(1.5, (3, 3))
A = random(_rng, (4, 9))
groups = [[0, 4], [8, 1, 2], [3, 5, 6, 7]]
l1 = ps.L1Norm(w)
flatten = ps.linear_operator(np.ravel, lambda y: y.reshape(3, 3), (3, 3), 9)


def vec(u):
    return cp.vec(u, order="C")


def weighted(u):
    return cp.sum(cp.multiply(w, cp.abs(u)))


def grouped(u):
    return sum(k * cp.norm(vec(u)[g]) for k, g in enumerate(groups))


def variation(u):
    D = np.eye(3, k=1) - np.diag([1, 1, 0])
    return cp.sum(cp.norm(cp.vstack([vec(D @ u), vec(u @ D.T)]), axis=0))


def inner(u):
    return cp.sum(cp.multiply(b, u))


# Each model gives the value, and then the constraints.
CASES = [
    (ps.LinfNorm(), lambda u: [cp.max(cp.abs(u))]),
    (ps.NuclearNorm(), lambda u: [cp.normNuc(u)]),
    (ps.L21Norm(axis=1), lambda u: [cp.sum(cp.norm(u, axis=1))]),
    (ps.GroupNorm(groups, [0, 1, 2]), lambda u: [grouped(u)]),
    (ps.GroupNorm([3, 5, 5, 9, 3, 9, 9, 9, 5], [0, 1, 2]), lambda u: [grouped(u)]),
    (ps.ElasticNet(0.5, 3), lambda u: [0.5 * cp.sum(cp.abs(u)) + 1.5 * cp.sum_squares(u)]),
    (ps.TotalVariation(), lambda u: [variation(u)]),
    (ps.Huber(0.6), lambda u: [cp.sum(cp.huber(u, 0.6)) / 2]),
    (ps.MoreauEnvelope(ps.L1Norm(), 0.6), lambda u: [cp.sum(cp.huber(u, 0.6)) / 1.2]),
    (ps.KullbackLeibler(counts), lambda u: [cp.sum(cp.kl_div(counts, u))]),
    (ps.Logistic(b > 0), lambda u: [cp.sum(cp.logistic(cp.multiply(-np.sign(b), u)))]),
    (ps.Quadratic(A.T @ A) @ flatten, lambda u: [cp.sum_squares(A @ vec(u)) / 2]),
    (ps.Distance(ps.Ball(1, b)), lambda u: [cp.pos(cp.norm(vec(u - b)) - 1)]),
    (ps.Simplex(2), lambda u: [0, u >= 0, cp.sum(u) == 2]),
    (ps.Hyperplane(b, 1), lambda u: [0, inner(u) == 1]),
    (ps.AffineSet(A @ flatten, A[:, 0]), lambda u: [0, A @ vec(u) == A[:, 0]]),
    (ps.SecondOrderCone(), lambda u: [0, cp.norm(u[1:], axis=0) <= u[0]]),
    (ps.PSDCone(), lambda u: [0, u == u.T, u >> 0]),
    (ps.Intersection(ps.Ball(2, b), ps.Box(-1, 1)), lambda u: [0, cp.norm(vec(u - b)) <= 2, cp.abs(u) <= 1]),
    (ps.Intersection(ps.PSDCone(), ps.Box(0, 1)), lambda u: [0, u == u.T, u >> 0, u >= 0, u <= 1]),
    (l1 + ps.L2Norm(), lambda u: [weighted(u) + cp.norm(vec(u))]),
    (l1 + ps.GroupNorm(groups, [0, 1, 2]), lambda u: [weighted(u) + grouped(u)]),
    (l1 + ps.LinfNorm(), lambda u: [weighted(u) + cp.max(cp.abs(u))]),
    (l1 + ps.L1Ball(2), lambda u: [weighted(u), cp.sum(cp.abs(u)) <= 2]),
    (l1 + ps.Simplex(3), lambda u: [weighted(u), u >= 0, cp.sum(u) == 3]),
    (l1 + ps.Box(0.1, 1), lambda u: [weighted(u), u >= 0.1, u <= 1]),
    (l1 + ps.NonNegative() + ps.Ball(1), lambda u: [weighted(u), u >= 0, cp.norm(vec(u)) <= 1]),
    (ps.Box(-w, 1) + ps.Hyperplane(b, 1), lambda u: [0, u >= -w, u <= 1, inner(u) == 1]),
    (ps.Box(None, w) + ps.HalfSpace(b, -3), lambda u: [0, u <= w, inner(u) <= -3]),
    (ps.Box(0, 0.3) + ps.Simplex(), lambda u: [0, u >= 0, u <= 0.3, cp.sum(u) == 1]),
    # These look like closed forms, but are none.
    (l1 + ps.Ball(1, b), lambda u: [weighted(u), cp.norm(vec(u - b)) <= 1]),
    (ps.L2Norm() + ps.Box(-0.3, 1), lambda u: [cp.norm(vec(u)), u >= -0.3, u <= 1]),
    (l1 + ps.NuclearNorm(), lambda u: [weighted(u) + cp.normNuc(u)]),
]


@pytest.mark.parametrize(("f", "model"), CASES, ids=[repr(f) for f, _ in CASES])
def test_prox_and_value(f, model, rng):
    x, u = 2 * random(rng, (3, 3)), cp.Variable((3, 3))
    value, *constraints = model(u)
    problem = cp.Problem(cp.Minimize(0.8 * value + cp.sum_squares(u - x) / 2), constraints)
    problem.solve(solver="CLARABEL")
    p = f.prox(x, 0.8)
    np.testing.assert_allclose(p, u.value, atol=1e-3)
    assert 0.8 * f(p) + np.sum((p - x) ** 2) / 2 == pytest.approx(problem.value, rel=1e-6)
