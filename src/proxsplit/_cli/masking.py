"""Which pixels are trusted, from --mask, --saturation and --ignore-nan."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files import Image, read_image
from .._files.depth import own_encoding
from .._files.image import Region, blank
from .._tiles.sources import spill
from .._vectors import Array, Shape
from .arrangement import size_text


def read_mask(path: str) -> Array:
    """Return where a picture or stack is not black."""
    image = read_image(path)
    keep = np.nan_to_num(image.pixels) != 0
    keep = keep.any(axis=-1) if "S" in image.axes else keep
    if not keep.any():
        raise ValueError(f"{path}: the mask is 0 everywhere; make it white where pixels are to be trusted")
    return keep


@dataclass(frozen=True)
class Masking:
    mask: Any  # booleans, in memory or as a `FileArray`; or None
    saturation: float | str | None
    ignore_nan: bool

    @property
    def is_active(self) -> bool:
        return self.mask is not None or self.saturation is not None or self.ignore_nan

    def check(self, image: Image, axes: str) -> None:
        """Raise what `trusted` would, from the header alone."""
        self.fitted(image.pixels.shape, axes)
        self._level(image)

    def trusted(self, image: Image, axes: str) -> Array | None:
        """Return booleans in the shape of the pixels, or None if all are trusted."""
        keep = self.for_image(image).part(image.pixels, axes, (slice(None),) * len(axes))
        if not self.is_active or keep.all():
            return None
        if not keep.any():
            raise ValueError("every pixel is ignored; check --mask, --saturation and --ignore-nan")
        return keep

    def for_image(self, image: Image) -> "Masking":
        """Return the same masking, with the level of saturation as a number."""
        return replace(self, saturation=self._level(image))

    def on_disk(self, shape: Shape, axes: str, scratch: Path) -> "Masking":
        """Return the same masking, with its mask in a file, so that no task has to carry it."""
        return self if self.mask is None else replace(self, mask=spill(self.fitted(shape, axes), scratch))

    def part(self, pixels: Any, axes: str, index: Region) -> Array:
        """Return which of ``pixels[index]`` are trusted."""
        mask = self.fitted(pixels.shape, axes)
        own = tuple(part if n > 1 else slice(None) for part, n in zip(index, mask.shape, strict=True))
        keep = np.broadcast_to(mask[own], blank(pixels.shape, mask.dtype)[index].shape)
        if self.saturation is None and not self.ignore_nan:
            return keep
        values = pixels[index]
        if self.saturation is not None:
            keep = keep & ~(values >= self.saturation)
        return keep & np.isfinite(values) if self.ignore_nan else keep

    def _level(self, image: Image) -> float | None:
        if not isinstance(self.saturation, str):
            return self.saturation
        if image.pixels.dtype.kind == "f":
            raise ValueError("floats have no white for --saturation max; give the level as a number")
        return own_encoding(image).white

    def fitted(self, shape: Shape, axes: str) -> Any:
        """Return the mask with the axes of the image, of length 1 where it is shared.

        It is one plane, or has all axes but the colours, with or without time, positions and channels.
        """
        if self.mask is None:
            return np.ones((1,) * len(shape), bool)
        for shared in ("S", "SC", "ST", "SCT", "SP", "SPC", "SPT", "SPCT", "SPCTZQ"):
            spread = tuple(1 if letter in shared else n for letter, n in zip(axes, shape, strict=True))
            if [n for n in spread if n > 1] == [n for n in self.mask.shape if n > 1]:
                return self.mask if self.mask.shape == spread else self.mask.reshape(spread)
        raise ValueError(
            f"the mask, of {size_text(self.mask.shape)}, does not fit the image, of {size_text(shape)} "
            f"({axes}); give --mask the size of one plane or of the whole stack"
        )


@dataclass(frozen=True)
class LazyMask:
    """The trusted pixels of an image on disk, found for one slice at a time."""

    masking: Masking
    pixels: Any
    axes: str

    @property
    def shape(self) -> Shape:
        return self.pixels.shape

    def __getitem__(self, index: Region) -> Array:
        return self.masking.part(self.pixels, self.axes, index)
