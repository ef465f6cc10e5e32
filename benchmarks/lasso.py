"""A dense LASSO to a relative duality gap of 1e-6, beside scikit-learn, celer and skglm.

Each peer gets the matrix in column order, and the loosest of its tolerances that meets that gap.
"""

import warnings

import celer
import numpy as np
import skglm
import sklearn.linear_model
from harness import duration, race, row, threads

import proxsplit as ps

M, N, SPIKES, GAP = 2048, 4096, 160, 1e-6


def main():
    rng = np.random.default_rng(0)
    A, truth = np.asfortranarray(rng.standard_normal((M, N))), np.zeros(N)
    truth[rng.choice(N, SPIKES, replace=False)] = rng.uniform(-2, 2, SPIKES)
    b = A @ truth + 0.01 * np.std(A @ truth) * rng.standard_normal(M)
    weight = 0.01 * np.abs(A.T @ b).max()

    def gap(x):
        r = b - A @ x
        y, primal = r * min(1, weight / np.abs(A.T @ r).max()), r @ r / 2 + weight * np.abs(x).sum()
        return (primal - (y @ b - y @ y / 2)) / primal

    def peer(kind, **options):
        def fit(tol):
            return kind(alpha=weight / M, fit_intercept=False, tol=tol, **options).fit(A, b).coef_

        tol = next(tol for tol in np.geomspace(1e-3, 1e-12, 19) if gap(fit(tol)) <= GAP)
        return lambda: fit(tol)

    def ours(matrix):
        return ps.solve(ps.LeastSquares(matrix, b) + weight * ps.L1Norm(), gap_tol=GAP).x

    assert gap(ours(A)) <= GAP
    peers = {
        "scikit-learn": peer(sklearn.linear_model.Lasso, copy_X=False),
        "celer": peer(celer.Lasso),
        "skglm": peer(skglm.Lasso),
    }
    by_rows = np.ascontiguousarray(A)
    ours_time, rows_time, *times = race(lambda: ours(A), lambda: ours(by_rows), *peers.values(), repeats=7)
    note = ", ".join(f"{name} {duration(time)}" for name, time in zip(peers, times, strict=True))
    note += f"; from a matrix in row order we take {duration(rows_time)}"
    row("Dense LASSO, 2048×4096", ours_time, min(times), list(peers)[np.argmin(times)], 1.5, note)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threads():
        main()
