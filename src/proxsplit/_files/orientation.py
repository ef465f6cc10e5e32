"""The orientation tag of EXIF and TIFF."""

import re
from dataclasses import replace

import numpy as np

from .extras import GEOTIFF, XMP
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

    extras = {key: value for key, value in image._extras.items() if key != GEOTIFF}
    if GEOTIFF in image._extras:
        extras[f"{GEOTIFF} (the picture was turned upright)"] = True
    if XMP in extras:  # Viewers fall back on this copy of the tag.
        extras[XMP] = re.sub(rb"(tiff:Orientation(?:\s*=\s*[\"']|>))\d", rb"\g<1>1", extras[XMP])
    return replace(
        image,
        pixels=turn(image.pixels),
        alpha=None if image.alpha is None else turn(image.alpha),
        _extras=extras,
        resolution=image.resolution[::-1] if transposed and image.resolution else image.resolution,
    )
