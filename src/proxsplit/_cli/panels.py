"""Pictures side by side, each under a label."""

from collections.abc import Sequence

import numpy as np

from .._vectors import Array, Shape

_GAP = 8


def sheet(rows: Sequence[Sequence[tuple[str, Array]]]) -> Array:
    """Lay out rows of labelled pictures of one height, grey or RGB on [0, 1], as one 8-bit picture."""
    from PIL import Image, ImageDraw, ImageFont

    height, width, *colours = rows[0][0][1].shape
    size = max(12, width // 28)
    font, strip = ImageFont.load_default(size), 2 * size
    widths = [
        max(max(picture.shape[1], int(font.getlength(label)) + _GAP) for label, picture in column) + _GAP
        for column in zip(*rows, strict=True)
    ]
    extent = (sum(widths) - _GAP, len(rows) * (strip + height))
    canvas = Image.new("RGB" if colours else "L", extent, "white")
    for i, row in enumerate(rows):
        for j, (label, picture) in enumerate(row):
            left, top = sum(widths[:j]), i * (strip + height)
            ImageDraw.Draw(canvas).text((left + _GAP // 2, top + 0.4 * size), label, "black", font)
            levels = np.rint(255 * picture.clip(0, 1)).astype(np.uint8)
            canvas.paste(Image.fromarray(levels), (left, top + strip))
    return np.asarray(canvas)


def psf_panel(psf: Array, beside: Shape) -> Array:
    """Return a PSF, enlarged and with its faint light lifted, to stand beside a picture of this shape."""
    height, width, *colours = beside
    side = max(min(height, width // 3), min(height, max(psf.shape)))
    zoom = max(1, side // (max(psf.shape) + 2))
    large = np.kron(np.sqrt(psf.clip(0) / psf.max()), np.ones((zoom, zoom)))[:side, :side]
    square = np.pad(large, [((side - n) // 2, (side - n + 1) // 2) for n in large.shape])
    panel = np.pad(square, [(0, height - side), (0, 0)], constant_values=1)
    return np.dstack([panel] * colours[0]) if colours else panel
