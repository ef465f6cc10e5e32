"""The graphical lasso: a sparse inverse covariance, whose zeros are conditional independences."""

import numpy as np
from _figures import report_error, show

import proxsplit as ps


def minus_log_det(X):
    eigenvalues = np.linalg.eigvalsh((X + X.T) / 2)
    return -np.log(eigenvalues).sum() if eigenvalues[0] > 0 else np.inf


def minus_log_det_prox(X, step):
    eigenvalues, Q = np.linalg.eigh((X + X.T) / 2)
    return Q * (eigenvalues + np.sqrt(eigenvalues**2 + 4 * step)) / 2 @ Q.T


def model(S):
    return (
        ps.proxable(minus_log_det, minus_log_det_prox) + ps.Linear(S) + 0.08 * ps.L1Norm(1 - np.eye(len(S)))
    )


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
