"""Time per pixel and step from 512² to 16384², prime sides too, relative to 2048². Needs 20 GB."""

import numpy as np
from fista import GAUSSIAN, ours
from harness import camera_shake, mosaic, seconds, threads

import proxsplit as ps
from proxsplit._deblur import choose_settings
from proxsplit._deblur.formulation import begin

BASE, SIDES, ROUNDS = 2048, (512, 1021, 2053, 4096, 8191, 16384), 5


def fused_haar(side):
    return ps.iterate(ours(GAUSSIAN, np.float32, side)[0])


def default_deblur(side):
    """The steps of the problem that `deblur` sets up."""
    image = mosaic(side)
    run = begin(image[None], None, choose_settings(image, camera_shake(), noise_level=0.005))
    return ps.iterate(run.problem, run.method, x0=run.start.pop())


def per_pixel(start, side):
    """At this side and at the base, which take turns so that drift hits both alike."""
    runs = {n: start(n) for n in (side, BASE)}

    def measure(n):
        return np.median([seconds(lambda: next(runs[n])) for _ in range(1 + 2**23 // n**2)]) / n**2

    return np.median([list(map(measure, runs)) for _ in range(ROUNDS + 3)][3:], axis=0)


if __name__ == "__main__":
    with threads():
        for name, start in (("Fused Haar", fused_haar), ("Default deblur", default_deblur)):
            for side in SIDES:
                time, base = per_pixel(start, side)
                print(
                    f"{name}, {side}²: {1e9 * time:.2f} ns beside {1e9 * base:.2f} ns; {time / base:.2f}×,",
                    f"target 1.5: {'met' if time <= 1.5 * base else 'MISSED'}",
                    flush=True,
                )
