"""Multi-task regression: several targets that depend on the same few features."""

import numpy as np
from _figures import report_error, show

import proxsplit as ps


def model(X, Y):
    return ps.LeastSquares(X, Y) + 12 * ps.L21Norm(axis=1)


def simulate(samples, features, tasks):
    rng = np.random.default_rng(0)
    W = rng.standard_normal((features, tasks)) * (rng.permutation(features) < features // 10)[:, None]
    X = rng.standard_normal((samples, features))
    return W, X, X @ W + rng.normal(0, 0.3, (samples, tasks))


if __name__ == "__main__":
    truth, X, Y = simulate(35, 60, 50)
    result = ps.solve(model(X, Y))
    print(result.status)
    report_error(result.x, truth)
    panels = {"truth": truth, "least squares": np.linalg.lstsq(X, Y)[0], "shared features": result.x}
    show("multitask", panels, cmap="RdBu_r", vmin=-2, vmax=2)
