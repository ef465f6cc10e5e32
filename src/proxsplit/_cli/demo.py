"""`proxsplit demo`."""

import argparse
import re
import time

import numpy as np
import scipy.ndimage

from .. import _files as files
from .._algebra.operators.convolution import Convolution
from .._api import deblur
from .._psf.models import gaussian
from .._vectors import Array
from .messages import collected_warnings, say
from .panels import psf_panel, sheet

_OUTPUT = "proxsplit-demo.png"
_SIGMA, _SIZE, _NOISE = 4, 9, 0.002


def declare(parser: argparse.ArgumentParser) -> None:
    parser.description = (
        "Blur the camera photograph of PyWavelets, restore it with the Haar prior and with the default,\n"
        "then shake it and restore it without being told the PSF, and write the pictures side by side."
    )
    parser.add_argument("-o", "--output", default=_OUTPUT, metavar="FILE", help="default: %(default)s")
    parser.add_argument("--overwrite", action="store_true", help="replace a file other than an earlier demo")


def run(arguments: argparse.Namespace) -> int:
    import pywt.data

    scene, psf = pywt.data.camera() / np.float32(255), gaussian(_SIGMA, size=_SIZE)
    # As in a camera, the blur draws on a margin of the scene that the frame does not show.
    original = scene[_SIZE // 2 : -(_SIZE // 2), _SIZE // 2 : -(_SIZE // 2)]
    blurred = Convolution(psf, scene.shape, boundary="valid") @ scene
    blurred += _NOISE * np.random.default_rng(0).standard_normal(blurred.shape, np.float32)

    path = arguments.output
    overwrite = arguments.overwrite or path == _OUTPUT or _is_earlier_demo(path, original)
    files.check_output(path, overwrite=overwrite)

    say(
        f"The camera photograph, blurred by a {_SIZE}x{_SIZE} Gaussian of sigma {_SIGMA}, with noise {_NOISE}"
    )
    say(f"  {'Blurred':<14} PSNR {_psnr(blurred, original):.2f} dB")
    panels = [("Original", original), (f"Blurred, {_psnr(blurred, original):.1f} dB", blurred)]
    with collected_warnings():
        for name, prior in (("Haar prior", "haar"), ("Default prior", "default")):
            start = time.perf_counter()
            result = deblur(blurred, psf, prior=prior)
            seconds, psnr = time.perf_counter() - start, _psnr(result.image, original)
            say(f"  {name:<14} PSNR {psnr:.2f} dB in {seconds:.2f} s, {result.iterations} steps")
            for line in _kernel_lines(result.explanation):
                say(f"    {line}")
            panels.append((f"{name}, {psnr:.1f} dB", result.image))
        files.write_image(path, sheet([panels, _blind_row(original)]), overwrite=overwrite)
    say(f"Wrote {path}")
    return 0


def _shake() -> Array:
    """The curved path of an unsteady hand, with its centroid in the middle."""
    t = np.linspace(0, 1, 1000)
    path = np.array([7 * np.sin(4.5 * t), 17 * t**1.5 + 3 * np.sin(7 * t)])
    rows, columns = path - path.mean(axis=1, keepdims=True)
    light = np.histogram2d(rows, columns, 25, [(-12.5, 12.5)] * 2)[0]
    return scipy.ndimage.gaussian_filter(light / light.sum(), 0.5)


def _blind_row(original: Array) -> list[tuple[str, Array]]:
    shaken = Convolution(_shake(), original.shape) @ original
    shaken += _NOISE * np.random.default_rng(1).standard_normal(shaken.shape, np.float32)
    start = time.perf_counter()
    result = deblur(shaken)
    seconds, before, after = (
        time.perf_counter() - start,
        _psnr(shaken, original),
        _psnr(result.image, original),
    )
    say("The same photograph under camera shake, with the PSF unknown")
    say(f"  {'Shaken':<14} PSNR {before:.2f} dB")
    say(f"  {'Blind':<14} PSNR {after:.2f} dB in {seconds:.2f} s")
    return [
        ("Original", original),
        (f"Shaken, {before:.1f} dB", shaken),
        (f"Blind, {after:.1f} dB", result.image),
        ("Estimated PSF", psf_panel(result.psf, original.shape)),
    ]


def _psnr(image: Array, truth: Array) -> float:
    return -10 * np.log10(np.mean(np.square(image - truth), dtype=float))


def _kernel_lines(explanation: str) -> list[str]:
    """The entry of `explain` that names the kernels, with its continuation lines."""
    return [
        line for entry in re.findall(r"^kernels.*(?:\n .*)*", explanation, re.M) for line in entry.split("\n")
    ]


def _is_earlier_demo(path: str, original: Array) -> bool:
    """Whether a file has rows of four panels, the last of which starts with the photograph."""
    height, width = original.shape
    try:
        shape = files.read_header(path).shape
        if len(shape) != 2 or (shape[0] // height, shape[1] // width) not in ((1, 4), (2, 4)):
            return False
        return np.allclose(files.read_image(path).pixels[-height:, :width] / 255, original, atol=0.1)
    except (OSError, ValueError):
        return False
