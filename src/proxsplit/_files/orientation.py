"""The orientation tag of EXIF and TIFF."""

import warnings
from dataclasses import replace

import numpy as np

from .image import Image

ORIENTATION_TAG = 274


def upright(image: Image, orientation: int) -> Image:
    """Return a view of the image as it is meant to be seen."""
    if orientation not in range(2, 9):
        return image
    y, x = image.axes.index("Y"), image.axes.index("X")
    transposed = orientation > 4
    flipped = {2: (x,), 3: (y, x), 4: (y,), 5: (), 6: (x,), 7: (y, x), 8: (y,)}[orientation]

    def turn(array: np.ndarray) -> np.ndarray:
        return np.flip(array.swapaxes(y, x) if transposed else array, flipped)

    return replace(
        image,
        pixels=turn(image.pixels),
        alpha=None if image.alpha is None else turn(image.alpha),
        resolution=image.resolution[::-1] if transposed and image.resolution else image.resolution,
    )


def split_exif(block: bytes | None) -> tuple[int, bytes | None]:
    """Return the orientation in an EXIF block, and the block without it and without its thumbnail."""
    if not block:
        return 1, None
    from PIL.Image import Exif

    exif, orientation = Exif(), 1
    with warnings.catch_warnings(action="ignore"):
        try:
            exif.load(block)
            orientation = int(exif.pop(ORIENTATION_TAG, 1))
            return orientation, exif.tobytes() if exif else None
        except Exception:  # Cameras write all manner of broken EXIF beside sound pixels.
            return orientation, None
