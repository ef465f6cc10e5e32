"""Split feasibility at 2048×4096, default `solve` beside SupPy's CQ algorithm, to equal residual.

SupPy gets the long step 1.9/‖A‖², from a rough norm that is part of its time, and takes exactly the
steps that it needs, without its checks of proximity.
"""

import numpy as np
import scipy.sparse.linalg
from harness import race, row, threads
from suppy.feasibility import CQAlgorithm
from suppy.projections import BallProjection, BoxProjection, CustomProjection

import proxsplit as ps

M, N = 2048, 4096


def compare(name, A, C, Q, peer_C, peer_Q):
    def ours():
        return ps.solve(ps.SplitFeasibility(C, A, Q))

    def residual(x):
        return np.linalg.norm(A @ x - Q.project(A @ x))

    def algorithm():
        norm = scipy.sparse.linalg.svds(A, 1, ncv=10, tol=0.2, return_singular_vectors=False, rng=0)[0]
        return CQAlgorithm(A, peer_C, peer_Q, algorithmic_relaxation=1.9 / norm**2)

    result, cq, x, steps = ours(), algorithm(), np.zeros(N), 0
    goal = max(residual(result.x), 1e-9 * residual(x))
    assert result.converged
    while steps % 10 or residual(x) > goal:
        x, steps = cq.step(x)[0], steps + 1

    def theirs():
        cq, x = algorithm(), np.zeros(N)
        for _ in range(steps):
            x = cq.step(x)[0]

    row(
        f"Split feasibility, {name}",
        *race(ours, theirs, repeats=3),
        "SupPy",
        10,
        f"{result.iterations} and {steps} steps",
    )


def main():
    rng = np.random.default_rng(0)
    A, sparse, inside = rng.standard_normal((M, N)), np.zeros(N), rng.uniform(size=N)
    sparse[rng.choice(N, 160, replace=False)] = rng.uniform(-2, 2, 160)

    ball, b = ps.L1Ball(np.abs(sparse).sum()), A @ sparse  # SupPy has no l1 ball, so it borrows ours
    compare("l1 ball and point", A, ball, ps.Point(b), CustomProjection(ball.project), BoxProjection(b, b))
    b = A @ inside
    radius, unit_box = 0.01 * np.linalg.norm(b), BoxProjection(np.zeros(N), np.ones(N))
    compare("box and ball", A, ps.Box(0, 1), ps.Ball(radius, b), unit_box, BallProjection(b, radius))
    compare(
        "box and box", A, ps.Box(0, 1), ps.Box(b - 0.1, b + 0.1), unit_box, BoxProjection(b - 0.1, b + 0.1)
    )


if __name__ == "__main__":
    with threads():
        main()
