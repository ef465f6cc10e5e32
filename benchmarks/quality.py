"""The quality of `deblur` with all its defaults, beside scikit-image's filters tuned on the truth.

Each case is a 'valid' convolution plus Gaussian noise, and the PSNR is over the whole observed frame. The
peer is the better of a padded Wiener filter and padded Richardson-Lucy, each at its best for that case.
"""

import argparse
import json
import sys
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pywt.data
from harness import DATA
from PIL import Image, ImageDraw
from scipy import fft, signal
from skimage import color, data, filters, restoration, transform

import proxsplit as ps


def read(name):
    return ps.io.read_image(DATA / name).pixels


def _m51():
    counts = read("files/imagej/m51.tif").astype(float)
    return counts[130:386, 30:286] / counts.max()


def _stars():
    """Point sources of log-uniform brightness, barely resolved, on a dark sky."""
    rng = np.random.default_rng(0)
    sky = np.zeros((256, 256))
    sky[tuple(rng.integers(256, size=(2, 300)))] = 10 ** rng.uniform(-2, 0, 300)
    sky = filters.gaussian(sky, 0.8)
    return 0.02 + 0.98 * sky / sky.max()


def _print():
    page = Image.new("L", (256, 256), 240)
    rng = np.random.default_rng(0)
    lines = ("".join(rng.choice(list("abcdefghiklmnoprstuw    "), 50)) for _ in range(18))
    ImageDraw.Draw(page).text((0, 0), "\n".join(lines), fill=20, font_size=13)
    return np.asarray(page)


TRAINING_IMAGES = {
    "cameraman": lambda: read("cameraman.png"),
    "astronaut": lambda: data.astronaut()[:256, 100:356],
    "coffee": lambda: data.coffee()[50:306, 150:406],
    "grass": lambda: data.grass()[:256, :256],
    "brick": lambda: data.brick()[:256, :256],
    "text": lambda: data.text()[:, 100:356],
    "ihc": lambda: data.immunohistochemistry()[:256, :256],
    "cell": lambda: data.cell()[250:506, 290:546],
    "hubble": lambda: data.hubble_deep_field()[300:556, 300:556],
    "moon": lambda: data.moon()[:256, :256],
    "grass_halved": lambda: data.grass()[::2, ::2],
    "coffee_doubled": lambda: transform.rescale(data.coffee()[200:328, 250:378, 0], 2, order=3),
}
DEVELOPMENT_IMAGES = {
    "gravel": lambda: data.gravel()[:256, :256],
    "page": lambda: data.page()[:, :256],
    "chelsea": lambda: data.chelsea()[20:276, 100:356],
    "coins": lambda: data.coins()[30:286, 60:316],
    "ascent": lambda: pywt.data.ascent()[128:384, 128:384],
    "aero": lambda: pywt.data.aero()[128:384, 128:384],
    "retina": lambda: data.retina()[500:756, 150:406],
    "rocket": lambda: data.rocket()[150:406, 200:456],
    "motorcycle": lambda: data.stereo_motorcycle()[0][130:386, 250:506],
    "phantom": lambda: data.shepp_logan_phantom()[144:400, 72:328],
    "hela": lambda: read("files/imagej/hela-cells-8bit.tif")[128:384, 200:456],
    "m51": _m51,
    "gravel_halved": lambda: transform.downscale_local_mean(data.gravel() / 255, 2),
    "stars": _stars,
    "print": _print,
}
# No constant of `deblur` was fitted on these. The last five are other parts of scenes above.
HELD_OUT_IMAGES = {
    "horse": lambda: 0.1 + 0.8 * data.horse()[30:286, 100:356],
    "clock": lambda: data.clock()[20:276, 80:336],
    "blobs": lambda: read("files/imagej/blobs.tif"),
    "microaneurysms": data.microaneurysms,
    "logo": lambda: data.logo()[120:376, 120:376, :3],
    "lawn": lambda: data.camera()[256:, 256:],
    "galaxies": lambda: data.hubble_deep_field()[:256, 600:856],
    "optic_disc": lambda: data.retina()[300:1068:3, 500:1268:3],
    "page_right": lambda: data.page()[:, 256:],
    "tissue": lambda: data.immunohistochemistry()[256:, 256:],
}


def gaussian(sigma, radius=None):
    radius = radius or int(np.ceil(4 * sigma))
    profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return np.outer(profile, profile)


def disk(radius):
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return np.clip(radius + 0.5 - np.hypot(y, x), 0, 1)


def motion(length, degrees):
    y, x = np.ogrid[-(length // 2) : length // 2 + 1, -(length // 2) : length // 2 + 1]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.clip(1 - abs(y * cos - x * sin), 0, 1) * (abs(x * cos + y * sin) <= length / 2)


PSFS = {
    "gauss0.7": lambda: gaussian(0.7),
    "gauss1": lambda: gaussian(1),
    "gauss1.3": lambda: gaussian(1.3),
    "gauss2": lambda: gaussian(2),
    "gauss3": lambda: gaussian(3),
    "gauss9x9": lambda: gaussian(4, 4),
    "disk2": lambda: disk(2),
    "disk4": lambda: disk(4),
    "disk6": lambda: disk(6),
    "motion9": lambda: motion(9, 0),
    "motion15": lambda: motion(15, 30),
    **{f"levin_{i}": lambda i=i: np.load(DATA / f"psf/levin_{i}.npy") for i in range(1, 9)},
}


@cache
def load_image(name):
    """Return a test image as grey floats in [0, 1]."""
    image = (TRAINING_IMAGES | DEVELOPMENT_IMAGES | HELD_OUT_IMAGES)[name]()
    image = image / 255 if image.dtype == np.uint8 else image
    return color.rgb2gray(image) if image.ndim == 3 else image


def load_psf(name):
    psf = PSFS[name]().astype(float)
    return psf / psf.sum()


def blur(image, psf):
    """Return the 'valid' convolution, and the part of the image that lies under it."""
    blurred = signal.fftconvolve(image, psf, "valid")
    frame = tuple(slice(k // 2, k // 2 + n) for k, n in zip(psf.shape, blurred.shape, strict=True))
    return blurred, image[frame]


class Case(NamedTuple):
    image: str
    psf: str
    noise: float

    def __str__(self):
        return f"{self.image}/{self.psf}/{self.noise:g}"

    def make(self):
        """Return the observation, the PSF and the truth."""
        psf = load_psf(self.psf)
        blurred, truth = blur(load_image(self.image), psf)
        rng = np.random.default_rng(zlib.crc32(str(self).encode()))
        return (blurred + self.noise * rng.standard_normal(truth.shape)).astype("f4"), psf, truth


def _half_of(images, psfs, noises):
    """Every second combination, in a chequered pattern."""
    return [
        Case(image, psf, noise)
        for i, image in enumerate(images)
        for j, psf in enumerate(psfs)
        for k, noise in enumerate(noises)
        if (i + j + k) % 2 == 0
    ]


TWELVE = [
    Case(image, psf, noise)
    for image in ("cameraman", "astronaut", "coffee")
    for psf in ("gauss9x9", "levin_2")
    for noise in (0.002, 0.01)
]
TRAINING = _half_of(
    TRAINING_IMAGES,
    ("gauss0.7", "gauss1", "gauss2", "disk4", "motion15", "levin_5"),
    (0, 0.002, 0.01, 0.03),
)
DEVELOPMENT = _half_of(
    DEVELOPMENT_IMAGES,
    ("gauss1.3", "gauss3", "disk2", "disk6", "motion9", "levin_4"),
    (0, 0.001, 0.005, 0.03),
)
HELD_OUT = _half_of(
    HELD_OUT_IMAGES,
    ("gauss1", "gauss2", "gauss9x9", "disk4", "motion15", "levin_3"),
    (0, 0.003, 0.01, 0.03),
)


def psnr(image, truth):
    return float(-10 * np.log10(np.mean((image - truth) ** 2)))


def _padded(observed, psf, mode):
    """Pad by two PSF sizes or a little more; return the array and the slices that undo it."""
    sides = [
        (2 * k, fft.next_fast_len(n + 4 * k, True) - n - 2 * k)
        for n, k in zip(observed.shape, psf.shape, strict=True)
    ]
    frame = tuple(slice(before, -after) for before, after in sides)
    return np.pad(observed, sides, mode), frame


def tuned_wiener(observed, psf, truth):
    """The best PSNR of `restoration.wiener` over paddings and balances."""
    best = -np.inf
    for mode in ("edge", "symmetric"):
        padded, frame = _padded(observed, psf, mode)

        def score(exponent, padded=padded, frame=frame):
            return psnr(restoration.wiener(padded, psf, 10.0**exponent, clip=False)[frame], truth)

        coarse = max(range(-7, 3), key=score)
        best = max(best, *(score(coarse + step) for step in (-0.4, -0.2, 0, 0.2, 0.4)))
    return best


def richardson_lucy_steps(image, psf):
    """Yield the iterates of `restoration.richardson_lucy`, which returns only its last."""
    psf = psf.astype(image.dtype)
    estimate = np.full_like(image, 0.5)
    while True:
        ratio = image / (signal.fftconvolve(estimate, psf, "same") + 1e-12)
        estimate = estimate * signal.fftconvolve(ratio, np.flip(psf), "same")
        yield estimate


def tuned_richardson_lucy(observed, psf, truth, max_steps=200):
    """The best PSNR of Richardson-Lucy over the number of steps."""
    padded, frame = _padded(np.maximum(observed, 1e-6), psf, "edge")
    best, best_step = -np.inf, 0
    for step, estimate in zip(range(max_steps), richardson_lucy_steps(padded, psf), strict=False):
        best, best_step = max((best, best_step), (psnr(np.minimum(estimate[frame], 1), truth), step))
        if step > best_step + 4:
            break
    return best


def compare(cases, known):
    """Our PSNR and the peer's, for each case. `known` holds the peer's where they need not be computed."""
    scores = []
    for case in cases:
        observed, psf, _ = problem = case.make()
        if str(case) not in known:
            known[str(case)] = {
                "wiener": tuned_wiener(*problem),
                "richardson_lucy": tuned_richardson_lucy(*problem),
            }
        scores.append((psnr(ps.deblur(observed, psf).image, problem[2]), max(known[str(case)].values())))
    return np.transpose(scores)


def check_richardson_lucy():
    observed, psf, _ = TWELVE[0].make()
    observed = observed.clip(1e-6).astype(float)
    ours = next(x for step, x in enumerate(richardson_lucy_steps(observed, psf), 1) if step == 5)
    np.testing.assert_allclose(ours, restoration.richardson_lucy(observed, psf, 5, clip=False), rtol=1e-6)


def main(every, known):
    check_richardson_lucy()
    ours, theirs = compare(TWELVE, known)
    for case, a, b in zip(TWELVE, ours, theirs, strict=True):
        print(f"    {case!s:28}{a:6.2f} dB beside {b:5.2f}")
    verdict = "met" if ours.mean() >= 30.3 else "MISSED"
    print(
        f"The twelve: {ours.mean():.2f} dB beside {theirs.mean():.2f} dB; target 30.3: {verdict}", flush=True
    )

    for name, cases in {"Training": TRAINING, "Development": DEVELOPMENT, "Held-out": HELD_OUT}.items():
        cases = cases[::every]
        ours, theirs = compare(cases, known)
        gains = ours - theirs
        print(
            f"{name}, {len(cases)} cases: {ours.mean():.2f} dB beside {theirs.mean():.2f} dB; median gain "
            f"{np.median(gains):+.2f}, least {gains.min():+.2f}; "
            f"target -0.3: {'met' if gains.min() >= -0.3 else 'MISSED'}",
            flush=True,
        )
        for case, gain in zip(cases, gains, strict=True):
            if gain < -0.3:
                print(f"    {case!s:28}{gain:+6.2f} dB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="all of the wider set, not every fifth case")
    parser.add_argument(
        "--cache", type=Path, help="a JSON file that keeps scikit-image's scores between runs"
    )
    arguments = parser.parse_args()
    if not DATA.is_dir():
        sys.exit(print("skipped: the public images are absent; set PROXSPLIT_DATA to their folder"))
    scores = json.loads(arguments.cache.read_text()) if arguments.cache and arguments.cache.exists() else {}
    main(1 if arguments.all else 5, scores)
    if arguments.cache:
        arguments.cache.write_text(json.dumps(scores, indent=1))
