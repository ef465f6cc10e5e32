"""Tiled BigTIFF output. The file is laid out first, uncompressed, so that tiles can arrive in any order."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import tifffile

from ...atomic import atomic_write
from ...image import Image, Region
from ...table import asks_for_ome
from .tags import append_exif
from .writing import plan_tiff

_SIDE = 256  # of the file's own tiles, at most: what slide viewers fetch at a time


class TileWriter:
    def __init__(self, file: BinaryIO, image: Image, side: int, offsets: np.ndarray) -> None:
        self.file, self.image, self.side, self.offsets = file, image, side, offsets

    def write(self, region: Region, samples: np.ndarray) -> None:
        """Store a region that starts at the corner of one of the file's tiles."""
        y, side = self.image.axes.index("Y"), self.side
        samples = samples if "S" in self.image.axes else samples[..., None]
        if self.image.alpha is not None:
            samples = np.concatenate([samples, self.image.alpha[region[: y + 2]][..., None]], axis=-1)
        tops, lefts = (range(0, n, side) for n in samples.shape[y : y + 2])
        for plane, top, left in itertools.product(np.ndindex(samples.shape[:y]), tops, lefts):
            part = samples[plane][top : top + side, left : left + side]
            place = [s.start + i for s, i in zip(region, (*plane, top, left), strict=False)]
            self.file.seek(int(self.offsets[(*place[:y], place[y] // side, place[y + 1] // side)]))
            self.file.write(
                np.pad(part, [(0, side - part.shape[0]), (0, side - part.shape[1]), (0, 0)]).tobytes()
            )


@contextmanager
def tile_writer(
    path: str, image: Image, chunks: tuple[int, ...], *, overwrite: bool
) -> Iterator[tuple[TileWriter, set[str]]]:
    """Yield the writer of an image that arrives in `chunks`, and the names of the metadata kept."""
    y = image.axes.index("Y")
    plane = image.pixels.shape[: y + 2]
    side = math.gcd(_SIDE, *(chunk for chunk, n in zip(chunks[y:], plane[y:], strict=False) if chunk < n))
    colours = math.prod(image.pixels.shape[y + 2 :])
    described = (
        replace(image, pixels=image.pixels.reshape(plane), axes=image.axes[: y + 2])
        if colours == 1
        else image
    )
    plan = plan_tiff(described, ome=asks_for_ome(path), tiled=True)
    stack = tuple(plane[axis] for axis in plan.order)
    samples = colours + (image.alpha is not None)
    with atomic_write(path, overwrite=overwrite) as temporary:
        shape = (*stack, *plane[y:], samples) if samples > 1 else (*stack, *plane[y:])
        tifffile.imwrite(temporary, shape=shape, dtype=image.pixels.dtype, tile=(side, side), **plan.options)
        with tifffile.TiffFile(temporary) as tiff:
            offsets = np.array([page.dataoffsets for page in tiff.pages])
        offsets = offsets.reshape(*stack, *(-(-n // side) for n in plane[y:]))
        offsets = np.moveaxis(offsets, range(y), plan.order)
        with temporary.open("rb+") as file:
            append_exif(file, image)
            yield TileWriter(file, image, side, offsets), plan.kept
