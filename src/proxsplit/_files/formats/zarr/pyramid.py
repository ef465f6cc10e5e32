"""The coarser levels of an OME-Zarr image, each the mean over 2×2 pixels of the one before."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import require
from ...image import Region
from .reading import local_store

_COARSEST = 256  # pixels a side: the level that a viewer shows first is one small request


def level_count(sides: list[int], least: int) -> int:
    """Return the number of levels for a plane, and at `least` that many if it can be halved so often."""
    halvings = (-(-max(sides) // _COARSEST) - 1).bit_length()
    return min(max(1 + halvings, least), 1 + (max(sides) - 1).bit_length())


@dataclass(frozen=True)
class Halving:
    """The task that fills a region of one level. It holds only names, so that any worker can take it."""

    finer: Path
    coarser: Path
    plane: tuple[int, int]  # the axes that are halved

    def __call__(self, region: Region) -> None:
        zarr = require("zarr")
        wide = tuple(slice(2 * s.start, 2 * s.stop) if a in self.plane else s for a, s in enumerate(region))
        samples = np.moveaxis(zarr.open_array(local_store(self.finer), mode="r+")[wide], self.plane, (-2, -1))
        means = np.stack([_halved(samples[index]) for index in np.ndindex(samples.shape[:-2])])
        means = means.reshape(*samples.shape[:-2], *means.shape[-2:])
        zarr.open_array(local_store(self.coarser), mode="r+")[region] = np.moveaxis(
            means, (-2, -1), self.plane
        )


def _halved(plane: np.ndarray) -> np.ndarray:
    """A last row or column that has no partner stands for itself."""
    even = np.pad(plane, [(0, n % 2) for n in plane.shape], mode="edge")
    means = sum(even[y::2, x::2] * np.float64(0.25) for y in (0, 1) for x in (0, 1))
    return np.asarray(means if plane.dtype.kind == "f" else np.rint(means)).astype(plane.dtype)
