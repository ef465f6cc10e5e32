"""Spacing, and the symmetric gradient."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import assert_close, dense, random

import proxsplit as ps


@pytest.mark.parametrize("dtype", [float, complex])
def test_spacing_gives_the_derivatives_of_a_quadratic(dtype):
    h, curvature = np.array([0.3, 2.0, 0.7]), np.array([[2.0, 1, -1], [1, 3, 0.5], [-1, 0.5, 4]])
    points = np.moveaxis(np.indices((5, 5, 5)), 0, -1) * h
    slopes = ps.Gradient((5, 5, 5), spacing=h) @ (points @ [1, 2, 3]).astype(dtype)
    assert_close(slopes[:, 2, 2, 2], [1, 2, 3])
    bowl = np.einsum("...i,ij,...j", points, curvature, points).astype(dtype) / 2
    expected = [2, 3, 4, *np.sqrt(2) * np.array([1, -1, 0.5])]
    G, H, E = (K(bowl.shape, spacing=h) for K in (ps.Gradient, ps.Hessian, ps.SymmetricGradient))
    assert_close((H @ bowl)[:, 2, 2, 2], expected, 1e4)
    assert_close((E @ (G @ bowl))[:, 2, 2, 2], expected, 1e4)


def test_spacing_follows_the_axes():
    expected = dense(ps.Gradient((2, 3, 2), axes=(0, 2), spacing=(2, 5)))
    assert_close(dense(ps.Gradient((2, 3, 2), axes=(-1, 0), spacing=(5, 2))), expected)
    assert_close(dense(ps.Gradient((2, 3, 2), axes=(0, 2), spacing=(2, 9, 5))), expected)
    with pytest.raises(ValueError, match="spacing has 2 entries"):
        ps.Gradient((2, 3, 2), spacing=(1, 2))
    with pytest.raises(ValueError, match="spacing must be positive"):
        ps.TotalVariation(spacing=(1, 0))


def test_the_symmetric_gradient_is_made_of_backward_differences(rng):
    v = random(rng, (2, 4, 5))
    (a, b), (c, d) = ([u - np.roll(u, 1, axis) for axis in (0, 1)] for u in v)
    lengths = np.sqrt(a**2 + d**2 + 2 * ((b + c) / 2) ** 2)
    assert ps.L21Norm()(ps.SymmetricGradient((4, 5), boundary="periodic") @ v) == pytest.approx(lengths.sum())
    rotation = np.indices((4, 5))[::-1] * [[[1]], [[-1]]]
    assert not (ps.SymmetricGradient((4, 5)) @ rotation)[:, 1:-1, 1:-1].any()


@pytest.mark.parametrize("method", ["ADMM", "DualFISTA", "CondatVu"])
def test_every_kernel_for_total_variation_heeds_the_spacing(method, rng):
    b, x = random(rng, (6, 7)), cp.Variable((6, 7))
    down = cp.vstack([cp.diff(x, axis=0), np.zeros((1, 7))]) / 2
    across = cp.hstack([cp.diff(x, axis=1), np.zeros((6, 1))]) / 0.5
    lengths = cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), axis=0)
    best = cp.Problem(cp.Minimize(cp.sum_squares(x - b) / 2 + 0.2 * cp.sum(lengths))).solve()
    problem = ps.SquaredNorm().shift(b) + 0.2 * ps.TotalVariation(spacing=(2, 0.5))
    assert problem(ps.solve(problem, getattr(ps.methods, method)()).x) == pytest.approx(best, rel=1e-4)
