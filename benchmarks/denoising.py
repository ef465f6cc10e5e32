"""Total-variation denoising at 2048², to equal objective, beside scikit-image and PyProximal.

The objective to reach is that of scikit-image's Chambolle after its default limit of 200 steps.
"""

import time

import numpy as np
import pylops
import pyproximal
from harness import duration, mosaic, race, row, seconds, threads
from skimage.restoration import denoise_tv_chambolle

import proxsplit as ps

SIDE, NOISE, WEIGHT = 2048, 0.1, 0.1


class Reached(Exception):
    pass


def primal_dual(b, objective, goal):
    """The seconds that PyProximal's Chambolle-Pock takes, with the better of two tuned step ratios."""
    G = pylops.Gradient(b.shape, kind="forward", dtype=b.dtype)
    fit, prior = pyproximal.L2(b=b.ravel()), pyproximal.L21(ndim=2, sigma=WEIGHT)
    spans, marks = [], [time.perf_counter()]

    def watch(x):  # its own time is left out
        spans.append(time.perf_counter() - marks[-1])
        if objective(x.reshape(b.shape)) <= goal:
            raise Reached
        marks.append(time.perf_counter())

    times = []
    for tau in (0.07, 0.1):
        spans.clear()
        marks.append(time.perf_counter())
        try:
            pyproximal.optimization.primaldual.PrimalDual(
                fit, prior, G, b.ravel(), tau, 0.124 / tau, niter=150, callback=watch
            )
        except Reached:
            times.append(sum(spans))
    return min(times, default=np.inf)


def main(dtype, target=None):
    b = mosaic(SIDE, dtype) + NOISE * np.random.default_rng(0).standard_normal((SIDE, SIDE), dtype)

    def problem():
        return ps.SquaredNorm().shift(b) + WEIGHT * ps.TotalVariation()

    objective, images = problem(), []
    chambolle = seconds(
        lambda: images.append(denoise_tv_chambolle(b, weight=WEIGHT, eps=0, max_num_iter=200))
    )
    goal = objective(images[0])
    peers = {"scikit-image": chambolle, "PyProximal": primal_dual(b, objective, goal)}
    steps = next(state.iteration for state in ps.iterate(objective) if state.objective <= goal)
    (ours,) = race(lambda: ps.solve(problem(), tol=0, max_iter=steps), repeats=3)
    fastest = min(peers, key=peers.get)
    note = f"{steps} steps; " + ", ".join(f"{name} {duration(time)}" for name, time in peers.items())
    row(f"TV denoising, {np.dtype(dtype)}", ours, peers[fastest], fastest, target, note)


if __name__ == "__main__":
    with threads():
        main(np.float32, 20)
        main(np.float64)
