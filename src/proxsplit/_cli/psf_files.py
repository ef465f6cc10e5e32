"""PSFs as files that `--psf` reads again."""

from dataclasses import replace

import numpy as np

from .. import _files as files
from .._files.table import named_format
from .._vectors import Array
from .blur import Voxel


def psf_image(psfs: list[Array], voxel: Voxel) -> files.Image:
    """Stack the PSFs of the channels around their common centre."""
    if len({psf.ndim for psf in psfs}) > 1 or psfs[0].ndim not in (2, 3):
        raise ValueError("the PSFs of a file must be all 2-D or all 3-D")
    shape = np.max([psf.shape for psf in psfs], axis=0)
    pixels = np.zeros((len(psfs), *shape), np.float32)
    for target, psf in zip(pixels, psfs, strict=True):
        starts = shape // 2 - np.floor_divide(psf.shape, 2)
        target[tuple(map(slice, starts, starts + psf.shape))] = psf
    axes, (z, y, x) = "ZYX"[-len(shape) :], (None, *voxel)[-3:]
    return files.Image(
        pixels if len(psfs) > 1 else pixels[0],
        axes="C" * (len(psfs) > 1) + axes,
        resolution=(1 / x, 1 / y) if x and y else None,
        unit="µm" if x and y else None,
        spacing=z if x and y and "Z" in axes else None,
    )


def save_psfs(path: str, psfs: list[Array], voxel: Voxel, *, overwrite: bool) -> None:
    """Write the PSF of each channel. A format of integers gets it with its peak at white."""
    image = psf_image(psfs, voxel)
    if (format := named_format(path)) and format.picture:
        white = 2 ** format.picture[0] - 1
        levels = np.rint(image.pixels.clip(0) / image.pixels.max() * white)
        image = replace(image, pixels=levels.astype(np.min_scalar_type(white)), bit_depth=0)
    files.write_image(path, image, overwrite=overwrite)
