"""Time per pixel and step from 512² to 16384², prime sides too, relative to 2048². Needs 20 GB."""

import statistics

import numpy as np
from fista import GAUSSIAN, ours
from harness import camera_shake, mosaic, seconds, step_seconds, threads

import proxsplit as ps

SIDES = (2048, 512, 1021, 2053, 4096, 8191, 16384)


def fused_haar(side):
    states = ps.iterate(ours(GAUSSIAN, np.float32, side)[0])
    return step_seconds(states, max(5, 2**27 // side**2))


def default_deblur(side):
    """From the difference between two runs, so that the set-up is left out."""
    image, psf, steps = mosaic(side), camera_shake(), max(4, min(20, 2**25 // side**2))

    def run(count):
        return seconds(lambda: ps.deblur(image, psf, noise_level=0.005, tol=0, max_iter=count))

    return statistics.median((run(1 + steps) - run(1)) / steps for _ in range(5 if side < 4000 else 1))


if __name__ == "__main__":
    with threads():
        for name, step in (("Fused Haar", fused_haar), ("Default deblur", default_deblur)):
            base = None
            for side in SIDES:
                per_pixel = step(side) / side**2
                base = base or per_pixel
                verdict = "met" if per_pixel <= 1.5 * base else "MISSED"
                print(
                    f"{name}, {side}²: {1e9 * per_pixel:.2f} ns, {per_pixel / base:.2f}×,",
                    f"target 1.5: {verdict}",
                    flush=True,
                )
