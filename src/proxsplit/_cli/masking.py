"""Which pixels are trusted, from --mask, --saturation and --ignore-nan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._files import Image, read_image
from .._files.depth import own_encoding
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
    mask: Array | None
    saturation: float | str | None
    ignore_nan: bool

    @property
    def is_active(self) -> bool:
        return self.mask is not None or self.saturation is not None or self.ignore_nan

    def check(self, blank: Image, axes: str) -> None:
        """Raise what `trusted` would, from the header alone."""
        self._spread(blank.pixels.shape, axes)
        self._level(blank)

    def trusted(self, image: Image, axes: str) -> Array | None:
        """Return booleans in the shape of the pixels, or None if all are trusted."""
        keep = self.for_image(image).part(image.pixels, axes, ...)
        if not self.is_active or keep.all():
            return None
        if not keep.any():
            raise ValueError("every pixel is ignored; check --mask, --saturation and --ignore-nan")
        return keep

    def for_image(self, image: Image) -> "Masking":
        """Return the same masking, with the level of saturation as a number."""
        return replace(self, saturation=self._level(image))

    def part(self, pixels: Any, axes: str, index: Any) -> Array:
        """Return which of ``pixels[index]`` are trusted."""
        keep = self._spread(pixels.shape, axes)[index]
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

    def _spread(self, shape: Shape, axes: str) -> Array:
        """The mask is one plane, or has all axes but the colours, with or without time and channels."""
        if self.mask is None:
            return np.broadcast_to(True, shape)
        for shared in ("S", "SC", "ST", "SCT", "SCTZQ"):
            spread = tuple(1 if letter in shared else n for letter, n in zip(axes, shape, strict=True))
            if [n for n in spread if n > 1] == [n for n in self.mask.shape if n > 1]:
                return np.broadcast_to(self.mask.reshape(spread), shape)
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

    def __getitem__(self, index: Any) -> Array:
        return self.masking.part(self.pixels, self.axes, index)
