"""Where the axes of an image lie in the arrays of a store."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...image import Image, Region
from ..ome import ome_axes

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """OME-Zarr has an image for each position, with time, one axis of channels and space, in that order."""

    letters: str  # of the stored axes
    groups: tuple[Shape, ...]  # for each of them, the axes of the image that it holds: one, or C and S
    positions: Shape = ()  # the axes of the image that count through the images of the store

    def sizes(self, sizes: Shape) -> Shape:
        """Return the stored form of a shape, or of the shape of a chunk."""
        return tuple(math.prod(sizes[axis] for axis in group) for group in self.groups)

    def split(self, chunks: Shape, shape: Shape) -> Shape:
        """Return the largest part of a chunk that lies in one image, and in one piece there."""
        apart = {*self.positions, *(axis for group in self.groups for axis in group[:-1])}
        whole = {group[-1] for group in self.groups if len(group) > 1}
        return tuple(1 if a in apart else shape[a] if a in whole else n for a, n in enumerate(chunks))

    def keeps_bytes(self, chunks: Shape) -> bool:
        """Whether a chunk is the same sequence of samples in both orders."""
        order = [axis for group in self.groups for axis in group if chunks[axis] > 1]
        return order == [axis for axis, n in enumerate(chunks) if n > 1]

    def place(self, region: Region, shape: Shape) -> tuple[int, Region]:
        """Return the number of the image that a `split` chunk lies in, and its region there."""

        def flat(axes: Shape, last: bool) -> int:
            index = [region[axis].stop - 1 if last else region[axis].start for axis in axes]
            return int(np.ravel_multi_index(index, [shape[axis] for axis in axes])) if axes else 0

        return flat(self.positions, False), tuple(
            slice(flat(g, False), flat(g, True) + 1) for g in self.groups
        )

    def arrange(self, samples: np.ndarray) -> np.ndarray:
        order = (*self.positions, *itertools.chain(*self.groups))
        return samples.transpose(order).reshape(self.sizes(samples.shape))


def plan_layout(image: Image, *, ome: bool) -> Layout:
    """An image that came from Zarr gets its old order of axes back, as far as OME allows."""
    order = list(range(len(image.axes)))
    stored, before = image._origin.get("order", ()), int("series" in image._origin)
    if before + len(stored) == len(order):
        order[before:] = (before + np.argsort(stored)).tolist()
    if not ome:
        return Layout("".join(image.axes[axis] for axis in order), tuple((axis,) for axis in order))
    letters = ome_axes(image.axes).replace("S", "C")
    space = [letters[axis] for axis in order if letters[axis] in "ZYX"]
    kept = "".join(letter for letter in ["T", "C", *space] if letter in letters)
    holders = {letter: tuple(a for a, own in enumerate(letters) if own == letter) for letter in kept + "P"}
    return Layout(kept, tuple(holders[letter] for letter in kept), holders["P"])


def regions(shape: Shape, chunks: Shape) -> Iterator[Region]:
    """Yield the region of each chunk of an array."""
    sides = (
        [slice(i, min(i + side, n)) for i in range(0, n, side)] for n, side in zip(shape, chunks, strict=True)
    )
    return itertools.product(*sides)
