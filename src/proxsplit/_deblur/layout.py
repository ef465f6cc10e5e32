"""Which axes of an image are frames, channels and space, and which of its pixels are trusted."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._vectors import Array, Shape


@dataclass(frozen=True)
class Layout:
    """The PSF acts on the last axes that are not the channel axis. Any axes before them count frames."""

    shape: Shape
    psf_ndim: int
    channel_axis: int | None

    @property
    def _axes(self) -> Shape:
        return tuple(axis for axis in range(len(self.shape)) if axis != self.channel_axis)

    @property
    def space_axes(self) -> Shape:
        return self._axes[-self.psf_ndim :]

    @property
    def space(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.space_axes)

    @property
    def stack(self) -> Shape:
        return tuple(self.shape[axis] for axis in self._axes[: -self.psf_ndim])

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    def frames(self, array: Array) -> Iterator[Array]:
        """A view of each frame, with its channels on axis 0."""
        if self.channel_axis is None:
            array = np.expand_dims(array, -self.psf_ndim - 1)
        else:
            array = np.moveaxis(array, self.channel_axis, -self.psf_ndim - 1)
        return (array[index] for index in np.ndindex(array.shape[: -self.psf_ndim - 1]))

    def axes_of(self, shape: Shape, name: str, *, of_sensor: bool = False) -> Shape:
        """The axes of the image that an array of this shape has. One `of_sensor` may be a single plane."""
        choices = [*[self.space_axes[-2:]] * of_sensor, self.space_axes, self._axes]
        shapes = {
            tuple(self.shape[a] for a in axes): axes for axes in (*choices, tuple(range(len(self.shape))))
        }
        if (axes := shapes.get(tuple(shape))) is None:
            raise ValueError(f"{name} has shape {shape}, but needs shape {' or '.join(map(str, shapes))}")
        return axes

    def slices(self, frame: Shape, region: tuple[slice, ...]) -> tuple[slice, ...]:
        """The index of a region of one frame, which keeps every axis."""
        slices = [*(slice(i, i + 1) for i in frame), *region]
        if self.channel_axis is not None:
            slices.insert(self.channel_axis, slice(None))
        return tuple(slices)


def checked_image(image: Any) -> Any:
    """`image` as something with a shape, a real dtype and slicing. A lazy array is not read."""
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        raise ValueError("image has masked entries; pass image.data, with mask=~image.mask")
    if isinstance(image, np.ndarray) or not isinstance(getattr(image, "dtype", None), np.dtype):
        image = np.asarray(image)
    if image.dtype.kind not in "biuf":
        hint = "; io.read_image reads a file" if image.dtype.kind in "UO" else ""
        raise TypeError(f"image must be an array of real numbers, not of {image.dtype}{hint}")
    if not image.shape or 0 in image.shape:
        raise ValueError(f"image is empty: its shape is {image.shape}")
    if np.isnan(image.shape).any():
        raise ValueError("image has chunks of unknown size; call its compute_chunk_sizes() first")
    return image


def checked_layout(shape: Shape, psf_shape: Shape, channel_axis: Any) -> Layout:
    """The layout of an image, or why the PSF does not fit it."""
    if channel_axis is not None:
        if isinstance(channel_axis, bool) or not hasattr(channel_axis, "__index__"):
            raise TypeError(f"channel_axis must be an integer or None, not {channel_axis!r}")
        if not -len(shape) <= channel_axis < len(shape):
            raise ValueError(f"channel_axis={channel_axis} is not an axis of an image of shape {shape}")
        channel_axis = operator.index(channel_axis) % len(shape)
    elif len(psf_shape) == 2 < len(shape) and shape[-1] in (3, 4) and min(shape[-3:-1]) > 4:
        raise ValueError(f"an image of shape {shape} seems to be in colour; pass channel_axis=-1")

    layout = Layout(shape, len(psf_shape), channel_axis)
    misfit = f"a PSF of shape {psf_shape} does not fit an image of shape {shape}"
    if len(layout.space) < len(psf_shape):
        raise ValueError(f"{misfit}: it has too many axes; give it one for each axis of space")
    return layout


def mask_part(mask: Any, layout: Layout, slices: tuple[slice, ...] | None = None) -> Array | None:
    """The trusted pixels of ``image[slices]``, in a shape that broadcasts against it.

    The mask has the shape of the image, of the image without its channels, or of space alone.
    """
    if mask is None:
        return None
    mask = mask if hasattr(mask, "shape") else np.asarray(mask)
    axes, every = layout.axes_of(mask.shape, "mask"), range(len(layout.shape))
    part = np.asarray(mask if slices is None else mask[tuple(slices[axis] for axis in axes)])
    if part.dtype != bool and not np.isin(part, (0, 1)).all():
        raise ValueError("mask must hold booleans: True for a pixel to trust, False for one to ignore")
    return np.expand_dims(part.astype(bool, copy=False), [axis for axis in every if axis not in axes])


def check_pixels(pixels: Array, keep: Array | None) -> None:
    """Refuse trusted values that no noise model can produce."""
    if pixels.dtype.kind in "bu":
        return
    where = True if keep is None else keep
    low, high = pixels.min(initial=0, where=where), pixels.max(initial=0, where=where)
    if not (np.isfinite(low) and np.isfinite(high)):
        raise ValueError("image contains NaN or inf; leave those pixels out with mask=np.isfinite(image)")


def part_of(array: Array, slices: tuple[slice, ...]) -> Array:
    """What belongs to ``image[slices]`` of an array that broadcasts against the image."""
    return array[tuple(part if n > 1 else slice(None) for part, n in zip(slices, array.shape, strict=True))]
