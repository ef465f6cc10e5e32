"""The record that a file is read into and written from."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .acquisition import Channel, Position, positive
from .units import ratio, standard

Region = tuple[slice, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """Pixels, with what their file said about them.

    Attributes
    ----------
    pixels : ndarray
        The samples in the file's type and scale: upright, larger is brighter, colour last, without alpha.
    axes : str
        A letter for each axis of `pixels`: ``Y`` rows, ``X`` columns, ``S`` colour samples, ``Z`` depth,
        ``T`` time, ``C`` channels of a microscope, ``P`` stage positions, ``Q`` an axis that the file does
        not name. If left out, a third or later axis that is last and of length 1, 3 or 4 is colour.
    alpha : ndarray or None
        Opacity, in the type and bit depth of `pixels` and in their shape without the colour axis.
    premultiplied : bool
        Whether `pixels` are already multiplied by `alpha`.
    bit_depth : int
        Bits a sample, such as 12 for ``uint16`` pixels that end at 4095. All bits of the type if left out.
    icc_profile : bytes or None
        The embedded colour profile.
    resolution : (float, float) or None
        Pixels per `unit`, along X and along Y.
    unit : str or None
        The unit of length, such as ``"inch"``, ``"cm"`` or ``"µm"``.
    spacing : float or None
        The distance between Z slices, in `unit`.
    frame_interval : float or None
        The time between frames, in seconds.
    channels : tuple of Channel
        The name and optics of each channel along ``C``, or of the only one. Empty if the file has none.
    positions : tuple of Position
        The name and stage coordinates of each field along ``P``, or of the only one. Likewise.

    Examples
    --------
    >>> ps.io.Image(np.zeros((5, 2, 64, 64), np.uint16), axes="ZCYX", bit_depth=12).channel_axis
    -3
    """

    pixels: np.ndarray
    _: KW_ONLY
    axes: str = ""
    alpha: np.ndarray | None = None
    premultiplied: bool = False
    bit_depth: int = 0
    icc_profile: bytes | None = None
    resolution: tuple[float, float] | None = None
    unit: str | None = None
    spacing: float | None = None
    frame_interval: float | None = None
    channels: tuple[Channel, ...] = ()
    positions: tuple[Position, ...] = ()
    # Metadata that is carried to the output unread, under the names in `extras.py`.
    _extras: Mapping[str, Any] = field(default_factory=dict)

    # How the file stored the image. It guides a writer, and nothing is lost without it.
    _origin: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        pixels = np.asarray(self.pixels)
        check_samples(pixels.shape, pixels.dtype)
        axes = self.axes or guess_axes(pixels.shape)
        if (
            len(axes) != pixels.ndim
            or not axes.endswith(("YX", "YXS"))
            or any(axes.count(a) > 1 for a in "YXS")
        ):
            raise ValueError(
                f"axes {axes!r} do not describe pixels of shape {pixels.shape}; "
                "give one letter an axis, ending in 'YX' or 'YXS'"
            )
        width = 1 if pixels.dtype == bool else 8 * pixels.itemsize
        depth = self.bit_depth if self.bit_depth and pixels.dtype.kind == "u" else width
        if not 0 < depth <= width:
            raise ValueError(f"{pixels.dtype} pixels cannot have a bit depth of {depth}; give 1 to {width}")
        plane = pixels.shape[: axes.index("X") + 1]
        if self.alpha is not None and np.shape(self.alpha) != plane:
            raise ValueError(f"alpha has shape {np.shape(self.alpha)}, but the pixels need {plane}")
        for name, value in {"pixels": pixels, "axes": axes, "bit_depth": depth}.items():
            object.__setattr__(self, name, value)

    @property
    def channel_axis(self) -> int | None:
        """The colour axis, or else the ``C`` axis, counted from the end; None for a grey image."""
        return next((self.axes.index(a) - len(self.axes) for a in "SC" if a in self.axes), None)

    @property
    def voxel_size(self) -> tuple[float | None, float | None, float | None]:
        """The steps along Z, Y and X in micrometres, each None if unknown. Dots per inch are for print."""
        factor = None if standard(self.unit) == "inch" else ratio(self.unit, "µm")
        x, y = (1 / value if value else None for value in self.resolution or (0, 0))
        return positive(self.spacing, factor), positive(y, factor), positive(x, factor)

    def __repr__(self) -> str:
        size = "×".join(map(str, self.pixels.shape))
        alpha = "" if self.alpha is None else ", with alpha"
        return f"<Image {self.axes} {size}, {self.bit_depth}-bit {self.pixels.dtype}{alpha}>"


def check_samples(shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse what is not an image."""
    if dtype.kind not in "buif":
        raise TypeError(f"pixels must be real numbers, not {dtype}")
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"an image needs two or more axes, none of them empty; this one has shape {shape}")


def guess_axes(shape: tuple[int, ...]) -> str:
    """Name the axes of a bare array."""
    return ("YXS" if len(shape) > 2 and shape[-1] in (1, 3, 4) else "YX").rjust(len(shape), "Q")


def count(image: Image, letter: str) -> int:
    """Return the number of entries along all the axes of that letter, which is 1 if there is none."""
    return math.prod(n for n, axis in zip(image.pixels.shape, image.axes, strict=True) if axis == letter)


def blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return read-only zeros that take no memory, to stand for pixels that are not read."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def our_order(axes: str) -> tuple[int, ...]:
    """Return the permutation that puts Y, X and S last, and leaves the other axes in their order."""
    return tuple(sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis])))


def in_our_order(samples: np.ndarray, axes: str) -> tuple[np.ndarray, str]:
    """Return a view that ends in YX or YXS, with no other axis of length 1. An XZ scan has one row."""
    for letter in "YX":
        if letter not in axes:
            samples, axes = samples[..., None], axes + letter
    single = tuple(axis for axis, n in enumerate(samples.shape) if n == 1 and axes[axis] not in "YX")
    axes = "".join(letter for axis, letter in enumerate(axes) if axis not in single)
    order = our_order(axes)
    return samples.squeeze(single).transpose(order), "".join(axes[axis] for axis in order)


def significant(bits: Any, dtype: np.dtype) -> dict[str, Any]:
    """Return the fields of `Image` for a camera that fills only the low `bits` of each word."""
    bits = int(positive(bits) or 0)
    fits = dtype.kind == "u" and 8 <= bits < 8 * dtype.itemsize
    return {"bit_depth": bits, "_origin": {"headroom": True}} if fits else {}


def join_alpha(image: Image) -> np.ndarray:
    """Return the pixels with alpha, if there is any, as their last sample."""
    if image.alpha is None:
        return image.pixels
    colour = image.pixels if "S" in image.axes else image.pixels[..., None]
    return np.concatenate([colour, image.alpha[..., None]], axis=-1)
