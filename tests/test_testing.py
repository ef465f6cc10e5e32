"""Each check passes on a right object, and fails on wrong ones, subtly wrong ones too."""

import numpy as np
import pytest
from oracles import l1_ball, random, soft

import proxsplit as ps
from proxsplit import testing

M = random(np.random.default_rng(0), (6, 6))
Z = M + 1j * M[::-1]


def l1(x):
    return np.abs(x).sum()


def square(x):
    return np.sum(x**2)


def but_last(x, factor):
    return np.append(x[:-1], factor * x[-1])


@pytest.mark.parametrize(
    ("apply", "adjoint", "message"),
    [
        (M.dot, M.dot, "adjoint"),
        (M.dot, np.linalg.inv(M).dot, "adjoint"),
        (M.dot, (M.T * (1 + 1e-7)).dot, "adjoint"),
        (M.dot, lambda y: but_last(M.T @ y, 1.001), "adjoint"),
        (Z.dot, Z.T.dot, "adjoint"),
        (lambda x: x + 1e-6, np.copy, "not linear"),
    ],
)
def test_wrong_adjoints(apply, adjoint, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_adjoint(ps.linear_operator(apply, adjoint, 6, 6))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, step: 1.0001 * x,
        lambda x, step: -0.01 * x,
        lambda x, step: np.roll(x, 1),
        lambda x, step: x * (np.abs(x) > step),
        lambda x, step: but_last(x, 2.1) / 2,
        lambda x, step: x * (1 - step),
    ],
)
def test_wrong_resolvents(function):
    with pytest.raises(AssertionError, match="not firmly nonexpansive"):
        testing.check_firmly_nonexpansive(ps.resolvent(function), 6)


@pytest.mark.parametrize(
    ("value", "prox"),
    [
        (l1, lambda x, step: soft(x, 1)),
        (l1, lambda x, step: soft(x, 1.001 * step)),
        (l1, lambda x, step: soft(x, 0.999 * step)),
        (l1, lambda x, step: x * (np.abs(x) > step)),
        (l1, lambda x, step: x),
        (l1, lambda x, step: 0 * x),
        (square, lambda x, step: x / (1 + step)),
        (square, lambda x, step: but_last(x, 1.01) / (1 + 2 * step)),
        (lambda x: 0 if x.min() >= 0 else np.inf, lambda x, step: x),
    ],
)
def test_wrong_proxes(value, prox):
    with pytest.raises(AssertionError, match="does not belong"):
        testing.check_prox(ps.proxable(value, prox), 6)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 0.999 * np.clip(x, -1, 1), "idempotent"),
        (lambda x: x / max(1, l1(x)), "nearest"),
        (lambda x: x / np.linalg.norm(x), "nearest"),
        (np.abs, "nearest"),
        (np.round, "nearest"),
        (lambda x: x - but_last(np.ones(6), 1.01) * x.sum() / 6.01, "nearest"),
    ],
)
def test_wrong_projections(function, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_projection(ps.projector(function), 6)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (ps.smooth(square, np.copy), "slope"),
        (ps.smooth(square, lambda x: 2.0001 * x), "slope"),
        (ps.smooth(square, lambda x: but_last(2 * x, 1.001)), "slope"),
        (ps.smooth(lambda x: x @ M @ x / 2, M.dot), "slope"),
        (
            ps.smooth(lambda x: square(M @ x) / 2, (M.T @ M).dot, 0.98 * np.linalg.norm(M, 2) ** 2),
            "Lipschitz",
        ),
    ],
)
def test_wrong_gradients(f, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_gradient(f, 6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("seed", range(3))
def test_right_objects_pass(dtype, seed):
    options = {"dtype": dtype, "seed": seed}
    testing.check_adjoint(ps.linear_operator(Z.dot, Z.conj().T.dot, 6, 6), **options)
    testing.check_firmly_nonexpansive(ps.MonotoneMatrix(M - M.T), **options)
    testing.check_prox(ps.proxable(l1, soft), 6, **options)
    testing.check_projection(ps.projector(lambda x: l1_ball(x, 1)), 6, **options)
    testing.check_gradient(ps.smooth(square, lambda x: 2 * x, 2), 6, **options)


def test_a_check_that_could_try_nothing_does_not_pass():
    f = ps.smooth(lambda x: -np.log(x).sum(), lambda x: -1 / x)
    with pytest.raises(ValueError, match="pass at"):
        testing.check_gradient(f, 50)
    testing.check_gradient(f, at=np.ones(50), scale=0.1)
    with pytest.raises(ValueError, match="pass shape"):
        testing.check_prox(ps.L1Norm())
    with pytest.raises(TypeError, match="projector makes one"):
        testing.check_projection(np.abs, 3)
