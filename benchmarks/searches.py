"""Methods with fused line searches, beside plain NumPy transcriptions that give the same iterates."""

from collections import deque
from itertools import islice

import numpy as np
from harness import mosaic, race, row, threads
from papers import transcriptions as plain

import proxsplit as ps
from proxsplit.methods import CruzNghia, DoubleForwardBackward, Hanjing, HybridCQ, ProjectionContraction


def last(states, steps):
    return deque(islice(states, steps), 1)[0]


def compare(name, ours, theirs, steps, target=None):
    """Both are functions that start an iteration. Set-up is part of the time."""
    expected = last(theirs(), steps)
    difference = np.linalg.norm(last(ours(), steps).x - expected) / np.linalg.norm(expected)
    assert difference < 1e-6, f"the iterates differ by {difference}"
    times = race(lambda: last(ours(), steps).x, lambda: last(theirs(), steps), repeats=9 if target else 3)
    note = f"after {steps} steps the iterates differ by {difference:.0e}"
    row(f"{name}, a step", *(time / steps for time in times), "NumPy", target, note)


def sparse_recovery(m, n, steps, target=None):
    """With the parameters of the two papers."""
    rng = np.random.default_rng(0)
    A, truth = rng.standard_normal((m, n)), np.zeros(n)
    truth[rng.choice(n, n // 25, replace=False)] = rng.uniform(-2, 2, n // 25)
    b, radius = A @ truth, np.abs(truth).sum()

    method = ProjectionContraction(step=CruzNghia(initial=100, shrink=0.1, delta=0.1))
    compare(
        f"ProjectionContraction, {m}×{n}",
        lambda: ps.iterate(ps.LeastSquares(A, b) + ps.L1Norm(), method),
        lambda: plain.projection_contraction(
            plain.least_squares(A, b), plain.soft(1), np.zeros(n), plain.cruz_nghia(100, 0.1, 0.1), 0.1
        ),
        steps,
        target,
    )

    def theta(n):
        return (n + 1) ** -3

    level = (lambda x: np.abs(x).sum() - radius), np.sign
    hybrid = HybridCQ(step=CruzNghia(initial=0.2, shrink=0.4, delta=0.3), theta=theta)
    compare(
        f"HybridCQ, {m}×{n}",
        lambda: ps.iterate(ps.SplitFeasibility(ps.LevelSet(*level), A, ps.Point(b)), hybrid, x0=np.ones(n)),
        lambda: plain.hybrid_cq(
            plain.level_set(*level),
            A,
            plain.exact(plain.onto_point(b)),
            np.ones(n),
            plain.cruz_nghia(0.2, 0.4, 0.3),
            1.9,
            theta,
        ),
        steps // 3,
        target,
    )


def deblurring():
    psf, truth = ps.psf.gaussian(4, size=9), 255 * mosaic(512, float)[::2, ::2]
    R, W = ps.Convolution(psf, truth.shape), ps.Wavelet(truth.shape, "haar", levels=3)
    b = R @ truth
    method = DoubleForwardBackward(step=Hanjing(initial=1, shrink=0.5, mu=0.1, delta=0.02))
    compare(
        "Method 5 of Hanjing and others, deblurring 256²",
        lambda: ps.iterate(ps.LeastSquares(R @ W.H, b) + 1e-5 * ps.L1Norm(), method, x0=W @ b),
        lambda: plain.double_forward_backward(
            plain.HaarDeblurring(psf.sum(axis=0), b),
            plain.soft(1e-5),
            W @ b,
            plain.hanjing(1, 0.5, 0.1, 0.02),
            lambda n: n / (n + 1),
        ),
        20,
    )


if __name__ == "__main__":
    with threads():
        sparse_recovery(256, 512, 300, 5)
        sparse_recovery(2048, 4096, 30)
        deblurring()
