"""Proxes on 4 million float64 with `out=`, in units of one np.copyto; and the overhead of a step."""

import statistics
import timeit

import numpy as np
from harness import duration, race, threads

import proxsplit as ps


def copies():
    rng = np.random.default_rng(0)
    x, normal = rng.standard_normal((2, 4_000_000))
    out, total = np.zeros_like(x), np.abs(x).sum()
    cases = {
        "soft threshold": (ps.L1Norm(), 1.5),
        "ball": (ps.Ball(1), 2),
        "half-space": (ps.HalfSpace(normal, normal @ x - 1e4), 3),
        **{
            f"l1 ball of {share:g} times the norm": (ps.L1Ball(share * total), 5)
            for share in (1e-6, 0.01, 0.5)
        },
    }
    for name, (f, target) in cases.items():
        ours, copy = race(lambda f=f: f.prox(x, 0.5, out=out), lambda: np.copyto(out, x), repeats=11)
        verdict = "met" if ours <= target * copy else "MISSED"
        print(f"    {name}: {duration(ours)}, {ours / copy:.2g} copies, target {target}: {verdict}")


def overhead():
    rng = np.random.default_rng(0)
    problem = ps.LeastSquares(rng.standard_normal((10, 10)), rng.standard_normal(10)) + 0.1 * ps.L1Norm()
    for method in (ps.methods.ForwardBackward(), ps.methods.FISTA(), ps.methods.ADMM()):
        times = timeit.repeat(lambda m=method: ps.solve(problem, m, tol=0, max_iter=2000), number=1, repeat=5)
        print(f"One step of solve on 10 variables, {method!r}: {duration(statistics.median(times) / 2000)}")


if __name__ == "__main__":
    for count, name in ((None, "all threads"), (1, "one thread")):
        print(f"Proxes, {name}")
        with threads(count):
            copies()
    overhead()
