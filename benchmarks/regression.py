"""Regressions on real data with a free intercept, beside the quicker of celer and skglm.

We get default settings, and our time includes stating the problem. A peer gets the matrix in column order
and the loosest of its tolerances that comes within 1e-6 of the best known objective. celer has no
intercept for the logistic loss. Arguments name the data sets to run.
"""

import functools
import json
import statistics
import sys
import warnings

import celer
import numpy as np
import scipy.sparse
import skglm
import sklearn.datasets
import sklearn.preprocessing
from harness import DATA, duration, row, seconds, threads

import proxsplit as ps

ACCURACY, PATIENCE = 1e-6, 1.0  # a peer's tolerance is not tightened once a fit takes this many seconds


@functools.cache
def load(name):
    if name.startswith("diabetes"):
        X, y = sklearn.datasets.load_diabetes(return_X_y=True, scaled=False)
        if name == "diabetes_poly":
            X = sklearn.preprocessing.PolynomialFeatures(2, include_bias=False).fit_transform(X)
    elif name == "cancer_raw":
        X, y = sklearn.datasets.load_breast_cancer(return_X_y=True)
        y = 2 * y - 1
    elif name == "digits":
        X, y = sklearn.datasets.load_digits(return_X_y=True)
        y = np.where(y == 8, 1, -1)
    else:
        with np.load(DATA / "programs" / "regression" / f"{name}.npz") as file:
            X, y = file["X"], file["y"]
    X = np.asfortranarray(X, float)
    return scipy.sparse.csc_matrix(X) if np.count_nonzero(X) < X.size / 10 else X, y.astype(float)


def objective(X, y, kind, lam, w, intercept):
    z = X @ w + intercept
    loss = np.logaddexp(0, -y * z).sum() if kind == "logit" else (z - y) @ (z - y) / 2
    return loss + lam * np.abs(w).sum() + (kind == "enet") * lam * (w @ w) / 2


def ours(X, y, kind, lam):
    A = ps.HStack([X, np.ones((len(y), 1))])
    loss = ps.Logistic(y) @ A if kind == "logit" else ps.LeastSquares(A, y)
    penalty = ps.ElasticNet(lam, lam) if kind == "enet" else lam * ps.L1Norm()
    result = ps.solve(loss + ps.SeparableSum([penalty, ps.Reals()], blocks=A.in_blocks))
    assert result.converged
    return result.x[:-1], result.x[-1]


def estimators(kind, alpha):
    if kind == "logit":
        return {"skglm": functools.partial(skglm.SparseLogisticRegression, alpha, max_iter=100)}
    if kind == "enet":
        return {m.__name__: functools.partial(m.ElasticNet, 2 * alpha, l1_ratio=0.5) for m in (celer, skglm)}
    return {m.__name__: functools.partial(m.Lasso, alpha) for m in (celer, skglm)}


def median_seconds(work):
    first = seconds(work)
    return statistics.median([first] + [seconds(work) for _ in range(min(int(0.3 / first), 14))])


def peer(estimator, X, y, error):
    """Its time, and whether it became accurate. If not, the time is a lower bound."""

    def fit(tol):
        model = estimator(tol=tol).fit(X, y)
        return model.coef_.ravel(), float(np.ravel(model.intercept_)[0])

    fit(1e-2)  # skglm compiles on first use
    for tol in np.geomspace(1e2, 1e-12, 15):
        fits = []
        time = seconds(lambda tol=tol, fits=fits: fits.append(fit(tol)))
        if error(*fits[0]) <= ACCURACY:
            return median_seconds(functools.partial(fit, tol)), True
        if time > PATIENCE:
            break
    return time, False


def compare(name, kind, lam, best):
    X, y = load(name)

    def error(w, intercept):
        return objective(X, y, kind, lam, w, intercept) / best - 1

    our_error = error(*ours(X, y, kind, lam))
    our_time = median_seconds(lambda: ours(X, y, kind, lam))
    peers = {who: peer(estimator, X, y, error) for who, estimator in estimators(kind, lam / len(y)).items()}
    quickest = min(peers, key=lambda who: (not peers[who][1], peers[who][0]))
    times = (
        f"{who} {duration(time)}{'' if right else ' and not accurate'}"
        for who, (time, right) in peers.items()
    )
    note = f"our error {our_error:.0e}; {', '.join(times)}"
    row(f"{name}, {kind}, λ = {lam:.3g}", our_time, peers[quickest][0], quickest, note=note)
    return peers[quickest][0] / our_time, our_error


def main():
    cases = json.loads((DATA / "programs" / "optima.json").read_text())["regression"]
    chosen = [case for case in cases if case["name"] in sys.argv[1:] or not sys.argv[1:]]
    ratios, errors = zip(*(compare(**case) for case in chosen), strict=True)
    median = statistics.median(ratios)
    met = max(errors) <= ACCURACY and median >= 1 and min(ratios) >= 1 / 3
    print(
        f"{len(ratios)} regressions: median {median:.3g}×, worst {min(ratios):.3g}×, largest error "
        f"{max(errors):.0e}; targets 1×, 0.33× and 1e-6: {'met' if met else 'MISSED'}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threads(1):
        main()
