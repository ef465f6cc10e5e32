"""Time per pixel and step from 512² to 16384², prime sides too, relative to 2048². Needs 20 GB."""

import numpy as np
from fista import GAUSSIAN, ours
from harness import camera_shake, mosaic, step_seconds, threads

import proxsplit as ps
from proxsplit._imaging.deblurring import choose_settings
from proxsplit._imaging.deblurring.formulation import begin

SIDES = (2048, 512, 1021, 2053, 4096, 8191, 16384)


def fused_haar(side):
    states = ps.iterate(ours(GAUSSIAN, np.float32, side)[0])
    return step_seconds(states, max(5, 2**26 // side**2))


def default_deblur(side):
    """The steps of the problem that `deblur` sets up."""
    image = mosaic(side)
    settings = choose_settings(image, camera_shake(), noise_level=0.005)
    return step_seconds(begin(image[None], None, settings).states, min(max(2, 2**25 // side**2), 15))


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
