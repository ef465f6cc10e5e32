"""Default `solve` beside PyProximal's FISTA, to within 1e-4 of the optimum of a Haar deblurring problem.

The problem is that of Hanjing, Jailoka and Suantai (2021), on pixels in [0, 1].
"""

import sys
import time

import numpy as np
import pylops
import scipy.ndimage
from fista import GAUSSIAN, peer_fista
from harness import DATA, duration, race, row, threads

import proxsplit as ps

WEIGHT = 1e-5


class Reached(Exception):
    pass


def main():
    truth = ps.io.read_image(DATA / "cameraman.png").pixels / 255
    R, W = ps.Convolution(GAUSSIAN, truth.shape), ps.Wavelet(truth.shape, "haar", levels=3)
    b = R @ truth + 1e-5 * np.random.default_rng(0).standard_normal(truth.shape)

    def problem():
        R = ps.Convolution(GAUSSIAN, b.shape)
        return ps.LeastSquares(R @ W.H, b) + WEIGHT * ps.L1Norm()

    f, x0 = problem(), W @ b
    best = ps.solve(f, x0=x0, gap_tol=1e-7, max_iter=100_000)
    goal = (best.objective - best.gap) * (1 + 1e-4)
    steps = next(state.iteration for state in ps.iterate(f, x0=x0) if state.objective <= goal)
    whole = ps.solve(f, x0=x0)
    ours, to_the_end = race(
        lambda: ps.solve(problem(), x0=x0, tol=0, max_iter=steps),
        lambda: ps.solve(problem(), x0=x0),
        repeats=3,
    )

    # PyLops has no reflecting convolution, so it gets SciPy's separable one, which is its own adjoint.
    def blur(v):
        line = GAUSSIAN.sum(axis=0)
        return scipy.ndimage.convolve1d(
            scipy.ndimage.convolve1d(v.reshape(b.shape), line, 0), line, 1
        ).ravel()

    peer_blur = pylops.FunctionOperator(blur, blur, b.size)
    peer_blur.dims = peer_blur.dimsd = b.shape
    spans, marks = [], [time.perf_counter()]

    def watch(x):  # its own time is left out
        spans.append(time.perf_counter() - marks[-1])
        if len(spans) % 50 == 0 and f(x.reshape(b.shape)) <= goal:
            raise Reached
        marks.append(time.perf_counter())

    try:
        peer_fista(peer_blur, b, WEIGHT, x0, 10**6, watch)
    except Reached:
        note = (
            f"{steps} steps of {best.method!r} and {len(spans)} of FISTA; left to stop by itself, "
            f"solve takes {whole.iterations} steps and {duration(to_the_end)}, "
            f"and ends within {whole.objective / best.objective - 1:.0e}"
        )
        row("Haar deblurring to 1e-4, 256²", ours, sum(spans), "PyProximal", 100, note)


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(print("skipped: the cameraman image is absent; set PROXSPLIT_DATA to its folder"))
    with threads():
        main()
