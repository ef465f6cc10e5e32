"""`deblur` with all its defaults, beside 30 steps of scikit-image's Richardson-Lucy; and its memory.

With --volume, a 256×512×512 stack is restored too, which takes minutes and about 8 GB.
"""

import argparse

import numpy as np
import scipy.ndimage
import scipy.signal
from harness import camera_shake, duration, mosaic, peak_bytes, race, row, seconds, threads
from skimage.restoration import richardson_lucy

import proxsplit as ps

SIDE, NOISE = 2048, 0.005


def observe(scene, psf):
    """The blurred and noisy frame, and the part of the scene that lies under it."""
    blurred = scipy.signal.fftconvolve(scene, psf.astype(scene.dtype), "valid")
    blurred = blurred + NOISE * np.random.default_rng(0).standard_normal(blurred.shape, scene.dtype)
    return blurred, scene[
        tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, blurred.shape, strict=True))
    ]


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2, dtype=float))


def speed(name, dtype, repeats, target=None):
    psf = camera_shake()
    blurred, truth = observe(mosaic(SIDE + len(psf) - 1, dtype), psf)
    blurred, results = blurred.clip(0), {}
    ours, theirs = race(
        lambda: results.update(ours=ps.deblur(blurred, psf)),
        lambda: results.update(theirs=richardson_lucy(blurred, psf.astype(dtype), num_iter=30)),
        repeats=repeats,
    )
    inner = np.s_[64:-64, 64:-64]  # Richardson-Lucy takes the outside to be black, and rings at the border
    a, b = (psnr(image[inner], truth[inner]) for image in (results["ours"].image, results["theirs"]))
    note = f"{results['ours'].iterations} steps; away from the border {a:.1f} dB beside {b:.1f} dB"
    row(f"deblur, {SIDE}², camera shake, {name}", ours, theirs, "richardson_lucy", target, note)


def memory(name, psf, dtype, target, **options):
    blurred, _ = observe(mosaic(SIDE + len(psf) - 1, dtype), psf)
    arrays = peak_bytes(lambda: ps.deblur(blurred, psf, **options)) / blurred.nbytes
    verdict = "met" if round(arrays, 1) <= target else "MISSED"
    print(
        f"deblur, {name}: a peak of {arrays:.1f} image-sized arrays; target {target}: {verdict}", flush=True
    )


def volume():
    """Smooth blobs with sharp edges, under the blur of a confocal microscope."""
    psf, results = ps.psf.gaussian((2, 1, 1)), []
    shape = np.add((256, 512, 512), psf.shape) - 1
    field = scipy.ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(shape, np.float32), 4)
    blurred, truth = observe(np.where(field > 0, 0.5 + field / (2 * field.max()), np.float32(0.1)), psf)
    del field
    peak = peak_bytes(lambda: results.append(seconds(lambda: results.append(ps.deblur(blurred, psf)))))
    result, time = results
    print(
        f"deblur, 256×512×512: {duration(time)} for {result.iterations} steps, a peak of "
        f"{peak / blurred.nbytes:.1f} volumes; "
        f"{psnr(blurred, truth):.1f} dB to {psnr(result.image, truth):.1f} dB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--volume", action="store_true", help="also restore a large volume")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each contestant")
    arguments = parser.parse_args()
    with threads():
        speed("float32", np.float32, arguments.repeats, 2)
        speed("float64", np.float64, arguments.repeats, 2)
    with threads(1):
        speed("float32, one thread", np.float32, arguments.repeats)
    memory("defaults, float32", camera_shake(), np.float32, 16)
    memory("defaults, float64", camera_shake(), np.float64, 16)
    memory("fused Haar, float32", ps.psf.gaussian(4, size=9), np.float32, 6, prior="haar")
    if arguments.volume:
        volume()
