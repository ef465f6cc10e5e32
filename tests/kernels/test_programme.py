"""The compiled solver of programmes, against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from proxsplit import _kernels


def compressed(M):
    M = sp.csr_array(M)
    return M.indptr.astype(np.intc), M.indices.astype(np.intc), M.data


def solver(P, q, A, rows, x0=None, most_work=1e9):
    x0 = np.zeros(len(q)) if x0 is None else x0
    return _kernels.Programme(compressed(P), q, compressed(A), rows, x0, 1.6, np.finfo(float).eps, most_work)


def pattern(rng, name):
    """Each takes another path through the ordering and the factorisation."""
    if name == "dense":
        return rng.standard_normal((23, 17))
    if name == "grid":
        path = np.diff(np.eye(9), axis=0)
        return np.vstack([np.kron(path, np.eye(9)), np.kron(np.eye(9), path)])
    if name == "arrow":
        return np.vstack([rng.standard_normal((2, 200)), np.eye(200)])
    return rng.standard_normal((60, 45)) * (rng.random((60, 45)) < 0.05)


def programme(rng, name):
    """With constraints, equations, absolute values, squares and Huber's function, and a solution."""
    A = pattern(rng, name)
    m, n = A.shape
    F = rng.standard_normal((n // 3, n)) * (rng.random((n // 3, n)) < 2 / n)
    kind, centre = rng.integers(5, size=m), A @ rng.standard_normal(n)
    width = (kind == 0) * rng.random(m)
    rows = np.c_[
        centre - width, centre + width, 0.7 * (kind >= 3), np.where(np.isin(kind, (2, 4)), 0.3, np.inf)
    ]
    return F.T @ F + 0.1 * np.eye(n), rng.standard_normal(n), A, rows


def multipliers(v, rho, rows):
    lower, upper, softness, cap = rows.T
    return np.clip((v - v.clip(lower, upper)) / (1 / rho + softness), -cap, cap)


NAMES = ["dense", "grid", "arrow", "sparse"]


@pytest.mark.parametrize("name", NAMES)
def test_steps_of_admm(rng, name):
    P, q, A, rows = programme(rng, name)
    x, y = rng.standard_normal(len(q)), np.zeros(len(A))
    compiled = solver(P, q, A, rows, x)
    columns, heights = np.split(compiled.scales(), [len(q)])
    lower, upper, softness, cap = rows.T
    hard = (softness == 0) & (cap == np.inf)
    rho = np.where(softness > 0, 1 / 0.7, heights**2 * np.where(hard & (lower == upper), 1e3, 1))
    sigma, z = 1e-3 / columns**2, np.where(hard, (A @ x).clip(lower, upper), A @ x)
    for _ in range(5):
        u = np.linalg.solve(P + np.diag(sigma) + A.T * rho @ A, sigma * x - q + A.T @ (rho * z - y))
        x, v = x + 1.6 * (u - x), z + 1.6 * (A @ u - z) + y / rho
        y = multipliers(v, rho, rows)
        z = v - y / rho
        compiled.step()
        assert compiled.iterate() == pytest.approx(x, rel=1e-7, abs=1e-8)
        assert compiled.iterate(dual=True) == pytest.approx(y, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_refinement_ends_at_a_saddle_point(rng, name):
    P, q, A, rows = programme(rng, name)
    compiled = solver(P, q, A, rows)
    assert any(compiled.step() == (0, 0) for _ in range(90))
    x, y = compiled.best(), compiled.best(dual=True)
    assert P @ x + q + A.T @ y == pytest.approx(0, abs=1e-11)
    assert multipliers(A @ x + y, 1.0, rows) == pytest.approx(y, abs=1e-11)


def test_equilibration_undoes_a_change_of_units(rng):
    P, q, A, rows = programme(rng, "dense")
    c, r = (10 ** rng.uniform(-6, 6, size) for size in (len(q), len(A)))
    changed = solver(c[:, None] * P * c, c * q, r[:, None] * A * c, rows * r[:, None] ** [1, 1, 2, -1])
    assert np.abs(np.log2(changed.scales() * np.r_[c, r] / solver(P, q, A, rows).scales())).max() < 2


def test_too_much_work_and_bad_indices(rng):
    P, q, A, rows = programme(rng, "dense")
    declined = solver(P, q, A, rows, most_work=100)
    assert not declined.ready
    for misuse in (declined.step, declined.best, lambda: solver(P, q, np.c_[A, A], rows)):
        with pytest.raises(ValueError, match="do not fit"):
            misuse()
