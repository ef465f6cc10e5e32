"""Pictures side by side, each under a label."""

from collections.abc import Sequence

import numpy as np

from .._vectors import Array

_GAP = 8


def sheet(rows: Sequence[Sequence[tuple[str, Array]]]) -> Array:
    """Lay out rows of labelled pictures of one shape, grey or RGB on [0, 1], as one 8-bit picture."""
    from PIL import Image, ImageDraw, ImageFont

    height, width, *colours = rows[0][0][1].shape
    size = max(12, width // 28)
    font, strip = ImageFont.load_default(size), 2 * size
    longest = max(font.getlength(label) for row in rows for label, _ in row)
    pitch = max(width, int(longest) + _GAP) + _GAP
    extent = (len(rows[0]) * pitch - _GAP, len(rows) * (strip + height))
    canvas = Image.new("RGB" if colours else "L", extent, "white")
    for i, row in enumerate(rows):
        for j, (label, picture) in enumerate(row):
            left, top = j * pitch, i * (strip + height)
            ImageDraw.Draw(canvas).text((left + _GAP // 2, top + 0.4 * size), label, "black", font)
            levels = np.rint(255 * picture.clip(0, 1)).astype(np.uint8)
            canvas.paste(Image.fromarray(levels), (left, top + strip))
    return np.asarray(canvas)
