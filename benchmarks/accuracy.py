"""Default `solve` beside CVXPY's optimum, on every problem of problems.py.

Usage: python benchmarks/accuracy.py [SEEDS] [PART_OF_NAME]
"""

import sys
import warnings

import numpy as np
from problems import PROBLEMS, compare


def main(seeds="3", part=""):
    warnings.simplefilter("ignore")
    print(f"{'problem':42}{'method':12}{'steps':>7}{'error':>10}{'violation':>11}  (worst of {seeds} draws)")
    passed, errors = 0, []
    for name, make in PROBLEMS.items():
        if part not in name:
            continue
        runs = [compare(make(np.random.default_rng(seed))) for seed in range(int(seeds))]
        results, _, signed, violations = zip(*runs, strict=True)
        errors.append(np.abs(signed).max())
        good = all(result.converged for result in results) and errors[-1] <= 1e-4 and max(violations) <= 1e-4
        passed += good
        method, steps = type(results[0].method).__name__, max(result.iterations for result in results)
        print(
            f"{name:42}{method:12}{steps:7}{errors[-1]:10.1e}{max(violations):11.1e}",
            "" if good else " MISSED",
        )
    print(f"{passed} of {len(errors)} converged to within 1e-4; the largest error is {max(errors):.1e}")


if __name__ == "__main__":
    main(*sys.argv[1:])
