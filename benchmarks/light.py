"""Gamma, clipped lamps, outliers, JPEG and an inexact PSF: each beside a picture without that trouble."""

import io
import warnings

import numpy as np
import PIL.Image
import scipy.ndimage
from blind_cases import photograph, psnr, scene, shake

import proxsplit as ps

SCENES = {"camera": ps.psf.disk(4), "astronaut": shake(17, 4), "coffee": ps.psf.motion(15, angle=30)}
NOISE = 0.004


def rounded(image):
    return np.rint(255 * image.clip(0, 1)) / 255


def gamma(sharp, psf):
    light, truth = photograph(sharp**2.2, psf, 0)
    blurred = rounded(
        light.clip(0) ** (1 / 2.2) + NOISE * np.random.default_rng(0).standard_normal(light.shape)
    )
    by_hand = ps.deblur(blurred**2.2, psf).image.clip(0) ** (1 / 2.2)
    images = ps.deblur(blurred, psf).image, ps.deblur(blurred, psf, gamma=2.2).image, by_hand
    return [psnr(image, truth ** (1 / 2.2)) for image in images]


def lamps(sharp, psf):
    """Away from them is more than a PSF from any clipped pixel."""
    dim, lit = 0.6 * sharp, 0.6 * sharp
    for row, column in np.random.default_rng(1).integers(30, len(sharp) - 30, (6, 2)):
        lit[row : row + 4, column : column + 4] = 30
    (blurred, _), (unlit, truth) = photograph(lit, psf, NOISE), photograph(dim, psf, NOISE)
    blurred = rounded(blurred)
    away = ~scipy.ndimage.maximum_filter(blurred == 1, 2 * max(psf.shape))
    results = ps.deblur(blurred, psf), ps.deblur(blurred, psf, saturation=1), ps.deblur(rounded(unlit), psf)
    return [-10 * np.log10(np.mean((result.image - truth)[away] ** 2)) for result in results]


def outliers(sharp, psf):
    clean, truth = photograph(sharp, psf, NOISE)
    rng = np.random.default_rng(2)
    blurred = rounded(np.where(rng.random(clean.shape) < 0.002, rng.integers(0, 2, clean.shape), clean))
    results = ps.deblur(blurred, psf), ps.deblur(blurred, psf, saturation=1), ps.deblur(rounded(clean), psf)
    return [psnr(result.image, truth) for result in results]


def jpeg(sharp, psf):
    """At quality 75, beside the best of several weights."""
    light, truth = photograph(sharp**2.2, psf, NOISE / 2)
    PIL.Image.fromarray(np.rint(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)).save(
        file := io.BytesIO(), "JPEG", quality=75
    )
    blurred = np.asarray(PIL.Image.open(file)) / 255
    options = [{}, *({"gamma": 2.2, "strength": strength} for strength in (1, 0.5, 2, 4))]
    plain, *scores = (psnr(ps.deblur(blurred, psf, **own).image, truth ** (1 / 2.2)) for own in options)
    return plain, scores[0], max(scores)


def inexact(sharp, psf):
    """A PSF 15% too large."""
    blurred, truth = photograph(sharp, psf, NOISE)
    models = {(9, 9): ps.psf.disk(4.6), SCENES["coffee"].shape: ps.psf.motion(17.25, angle=30)}
    wrong = models.get(
        psf.shape, scipy.ndimage.zoom(psf, 1.15, order=1, grid_mode=True, mode="grid-constant")
    )
    results = ps.deblur(blurred, wrong), ps.deblur(blurred, wrong, refine_psf=True), ps.deblur(blurred, psf)
    return [psnr(result.image, truth) for result in results]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the PSF, .* contradicts")
    print("PSNR in dB: untreated, treated, and the reference; the target is within 1 dB of that")
    for trouble in (gamma, lamps, outliers, jpeg, inexact):
        for name, psf in SCENES.items():
            plain, treated, reference = trouble(scene(name, 256), psf)
            verdict = "met" if treated > reference - 1 else "MISSED"
            print(
                f"{trouble.__name__:<9}{name:<10}{plain:6.1f}{treated:6.1f}{reference:6.1f}  {verdict}",
                flush=True,
            )
