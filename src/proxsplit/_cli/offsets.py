"""`--offset`."""

import math
import os

import numpy as np

from .._files import read_image
from .._vectors import Array

Offset = float | str | Array


def read_offsets(text: str) -> list[Offset]:
    """Return one offset for all channels, or one for each. Several dark frames are averaged."""
    if not os.path.exists(text):
        if text == "auto":
            return [text]
        try:
            levels = [float(item) for item in text.split(",")]
        except ValueError:
            levels = [math.nan]
        if not all(map(math.isfinite, levels)):
            raise ValueError(f"--offset {text}: there is no such file; give dark frames, a number or 'auto'")
        return list(levels)
    image = read_image(text)
    channels = np.moveaxis(image.pixels, image.axes.index("C"), 0) if "C" in image.axes else [image.pixels]
    others = tuple(axis for axis, letter in enumerate(image.axes.replace("C", "")) if letter not in "YX")
    return [channel.mean(axis=others, dtype=float) for channel in channels]
