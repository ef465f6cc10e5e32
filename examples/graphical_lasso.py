"""The graphical lasso: a sparse inverse covariance, whose zeros are conditional independences."""

import numpy as np
from _figures import report_error, show

import proxsplit as ps


def model(S):
    return ps.NegativeLogDet() + ps.Linear(S) + 0.08 * ps.L1Norm(1 - np.eye(len(S)))


def simulate(n, samples):
    """A chain of variables, with a few links between distant ones."""
    rng, links, far = np.random.default_rng(0), np.eye(n, k=1), np.arange(0, n // 2 - 1, 3)
    links[far, -1 - far] = -1
    precision = np.eye(n) - 0.3 * (links + links.T)
    return precision, np.cov(rng.multivariate_normal(np.zeros(n), np.linalg.inv(precision), samples).T)


if __name__ == "__main__":
    truth, S = simulate(30, 400)
    result = ps.solve(model(S))
    print(result.status)
    report_error(result.x, truth)
    panels = {"truth": truth, "inverse of the sample": np.linalg.inv(S), "graphical lasso": result.x}
    show("graphical_lasso", panels, cmap="RdBu_r", vmin=-0.5, vmax=0.5)
