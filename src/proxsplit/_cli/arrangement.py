"""From the named axes of a file to the order that `deblur` expects."""

from dataclasses import dataclass, replace
from typing import Any

from .._files import Image
from .._files.table import asks_for_ome, named_format
from .._vectors import Shape


def size_text(shape: Shape) -> str:
    return "×".join(map(str, shape))


@dataclass(frozen=True)
class Arrangement:
    """A microscope's channels are restored apart, since each has its own structures and noise."""

    axes: str
    depth: int | None  # the axis that a 3-D PSF acts along, besides Y and X

    @property
    def order(self) -> Shape:
        """The axes of the file: channels, frames, space, colours."""
        y = self.axes.index("Y")
        leading = sorted(range(y), key=lambda axis: (self.axes[axis] != "C", axis == self.depth))
        return (*leading, *range(y, len(self.axes)))

    def labelled(self, image: Image, output: str) -> Image:
        """Return the input with the axes of its output: its own, unless the format needs real names."""
        format = named_format(output)
        needs_names = (format and format.markers) or (asks_for_ome(output) and "Q" in image.axes)
        moves_alpha = image.alpha is not None and ("S" in self.axes) != ("S" in image.axes)
        pairs = zip(image.axes, self.axes, strict=True)
        axes = "".join(
            own if given == "Q" and own in "PTC" and own not in self.axes else given for own, given in pairs
        )
        return replace(image, axes=axes) if needs_names and not moves_alpha else image

    def channels(self, array: Any) -> list[Any]:
        """Return a view of each channel, with frames first, then space, then one axis of colours."""
        array = array.transpose(*self.order)
        array = array if "S" in self.axes else array[..., None]
        return list(array) if "C" in self.axes else [array]


def arrange(shape: Shape, axes: str, psf_shape: Shape) -> Arrangement:
    """Decide what the PSF acts on, or say why it does not fit."""
    if len(axes) != len(shape):
        raise ValueError(f"--axes {axes} does not fit its shape, {size_text(shape)}; give a letter an axis")
    misfit = f"the PSF, of {size_text(psf_shape)}, does not fit the image, of {size_text(shape)} ({axes})"
    space = [axes.index("Y"), axes.index("X")]
    if len(psf_shape) == 3:
        depths = [axis for letter in "QZ" for axis, name in enumerate(axes) if name == letter]
        if not depths:
            raise ValueError(f"{misfit}, which has no Z axis; give a 2-D PSF, or name the axes with --axes")
        space.insert(0, max(reversed(depths), key=lambda axis: shape[axis] > 1))
    elif len(psf_shape) != 2:
        raise ValueError(f"{misfit}; give a PSF of two or three axes")
    return Arrangement(axes, space[0] if len(space) == 3 else None)
