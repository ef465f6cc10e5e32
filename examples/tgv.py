"""Total generalised variation keeps edges as total variation does, and leaves slopes smooth."""

import numpy as np
from _figures import compare

import proxsplit as ps


def model(b):
    x, v = ps.Variable(b.shape), ps.Variable((2, *b.shape))
    G, E = ps.Gradient(b.shape), ps.SymmetricGradient(b.shape)
    return ps.SquaredNorm()(x - b) + 0.1 * ps.L21Norm()(G @ x - v) + 0.2 * ps.L21Norm()(E @ v), x, v


def simulate(n):
    v, u = np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
    truth = np.where(abs(u) + abs(v) < 0.7, 0.5 - 0.6 * u, 0.5 + 0.4 * u - 0.1 * v)
    return truth, truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)


if __name__ == "__main__":
    truth, noisy = simulate(96)
    problem, x, _ = model(noisy)
    result = ps.solve(problem)
    steps = ps.solve(ps.SquaredNorm().shift(noisy) + 0.1 * ps.TotalVariation()).x
    print(result.status)
    compare("tgv", truth, {"total variation": steps, "TGV": result[x]})
