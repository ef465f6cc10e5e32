"""One channel of a file, in the order of axes that `deblur` expects, without reading it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._vectors import Array, Shape
from .tiling import Region


@dataclass(frozen=True)
class Channel:
    array: Any
    order: Shape  # the axes of the array that remain, in their new order
    number: int  # the index along the one that does not, if there is one

    @property
    def shape(self) -> Shape:
        return tuple(self.array.shape[axis] for axis in self.order)

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def _dropped(self) -> Shape:
        return tuple(axis for axis in range(len(self.array.shape)) if axis not in self.order)

    def __getitem__(self, region: Region) -> Array:
        block = self.array[self.region_in_file(region)].transpose(*self._dropped, *self.order)
        return block[0] if self._dropped else block

    def region_in_file(self, region: Region) -> Region:
        parts = dict(zip(self.order, region, strict=True))
        own = slice(self.number, self.number + 1)
        return tuple(parts.get(axis, own) for axis in range(len(self.array.shape)))

    def block_in_file(self, block: Array) -> Array:
        return (block[None] if self._dropped else block).transpose(np.argsort([*self._dropped, *self.order]))
