"""Where the tiles of an image lie, and the window of context around each."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from .._deblur import Settings, halo, peak_bytes
from .._vectors import Shape

Region = tuple[slice, ...]

STEP = 16  # Sides are multiples of this, as both the lattice of a wavelet and the tiles of a TIFF need.
_BUDGET = 768 << 20  # bytes for the solve of a tile, as far as the PSF allows
_AROUND_SOLVE = 8  # bytes a pixel: the window as it was read, its mask, and the encoded core


@dataclass(frozen=True)
class Tiling:
    """A regular grid, whatever the chunks of the input. A tile has one frame and all the channels."""

    settings: Settings
    shape: Shape
    tile: Shape
    halo: Shape  # 0 along an axis that is not cut
    steps: int | None = None  # for every tile, in place of a tolerance

    @property
    def side(self) -> int:
        return max(self.tile[axis] for axis in self.settings.layout(self.shape).space_axes)

    @property
    def counts(self) -> Shape:
        return tuple(-(-n // side) for n, side in zip(self.shape, self.tile, strict=True))

    @property
    def wraps(self) -> bool:
        return self.settings.boundary == "periodic"

    @property
    def peak_bytes(self) -> int:
        sides = zip(self.shape, self.tile, self.halo, strict=True)
        window = tuple(side + 2 * h if self.wraps else min(n, side + 2 * h) for n, side, h in sides)
        return peak_bytes(self.settings, window, masked=True) + _AROUND_SOLVE * math.prod(window)

    def core(self, index: Shape) -> Region:
        """The pixels that a tile is to deliver."""
        sides = zip(index, self.tile, self.shape, strict=True)
        return tuple(slice(i * side, min((i + 1) * side, n)) for i, side, n in sides)

    def numbered_core(self, number: int) -> Region:
        return self.core(tuple(map(int, np.unravel_index(number, self.counts))))

    def window(self, core: Region) -> Region:
        """A core with its halo. It reaches past the border only if the image is periodic."""
        wide = (slice(part.start - h, part.stop + h) for part, h in zip(core, self.halo, strict=True))
        if self.wraps:
            return tuple(wide)
        return tuple(slice(max(s.start, 0), min(s.stop, n)) for s, n in zip(wide, self.shape, strict=True))


def plan_tiles(settings: Settings, shape: Shape, side: int | None = None) -> Tiling:
    """Cut an image. The default side depends on the problem alone, so the result is the same anywhere."""
    layout, reach = settings.layout(shape), halo(settings, shape)

    def cut(side: int) -> Tiling:
        tile = tuple(
            min(side, n) if axis in layout.space_axes else n if axis == layout.channel_axis else 1
            for axis, n in enumerate(shape)
        )
        return Tiling(
            settings, shape, tile, tuple(h * (t < n) for h, t, n in zip(reach, tile, shape, strict=True))
        )

    if side is not None:
        return cut(STEP * -(-side // STEP))
    side = 1 << 20 if len(layout.space) == 1 else max(1024, 2 ** math.ceil(math.log2(12 * max(reach))))
    while cut(side).peak_bytes > _BUDGET and side // 2 >= max(reach):
        side //= 2
    return cut(side)


def side_within(settings: Settings, shape: Shape, budget: int) -> int | None:
    """The side that wastes least work on halos, among those whose tiles fit in so many bytes."""
    longest = max(settings.layout(shape).space)
    sides = range(STEP, longest + STEP, STEP)
    fitting = bisect.bisect(sides, budget, key=lambda side: plan_tiles(settings, shape, side).peak_bytes)
    if not fitting:
        return None
    count = -(-longest // sides[fitting - 1])  # So many tiles are needed, and they may as well be equal.
    return STEP * -(-longest // (count * STEP))
