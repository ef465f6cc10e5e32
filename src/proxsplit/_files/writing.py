"""Writing an image, keeping what the format can hold and saying what it cannot."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .atomic import CheckedFile, atomic_write, check_writable
from .conversion import check_fit, choose_encoding, convert
from .errors import Refusal, StrPath
from .image import Image, blank, count
from .losses import losses
from .table import FORMATS, Format, asks_for_ome, named_format


def write_image(
    path: StrPath,
    image: ArrayLike | Image,
    *,
    like: Image | None = None,
    axes: str | None = None,
    dtype: DTypeLike | None = None,
    quality: int = 95,
    overwrite: bool = False,
) -> None:
    """Write a PNG, TIFF, JPEG, .npy, Zarr or FITS image, whole or not at all.

    Type, scale and metadata are kept where the format can hold them. Where it has fewer bits, the whole
    range of the image is mapped on the whole range of the format.

    Parameters
    ----------
    path : str or path-like
        The file. Its suffix chooses the format; ``.ome.tif`` and ``.ome.zarr`` ask for OME.
    image : array_like or Image
        The pixels. In a bare array, a last axis of length 3 is RGB, and of length 4 RGBA.
    like : Image, optional
        The image that the pixels were computed from. They are taken in its units, and written with its
        type, bit depth, axes, alpha and metadata.
    axes : str, optional
        The axes of the pixels, such as ``"ZYX"``; see `Image`.
    dtype : {"uint8", "uint16", "float32", "float64"}, optional
        Another type to store. Floats take the values as they are, with no rounding or clipping to the
        range of `like`; integers take them mapped on their whole range.
    quality : int, default 95
        JPEG quality, from 1 to 100.
    overwrite : bool, default False
        Whether an existing file may be replaced.

    Warns
    -----
    UserWarning
        Once, naming all that was clipped, rescaled or dropped.

    Raises
    ------
    OSError
        If the file exists or cannot be written. Nothing is left behind, and an older file is unchanged.
    ValueError
        If the format cannot hold the pixels, as PNG cannot hold a stack.

    Examples
    --------
    >>> import tempfile
    >>> original = ps.io.Image(np.array([[0, 4000]], np.uint16), bit_depth=12)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ps.io.write_image(f"{folder}/half.tif", original.pixels / 2, like=original)
    ...     ps.io.read_image(f"{folder}/half.tif").pixels
    array([[   0, 2000]], dtype=uint16)
    """
    if quality not in range(1, 101):
        raise ValueError(f"quality must be a whole number from 1 to 100, not {quality!r}")
    try:
        format = _format(path)
        given, model = _describe(image, like, axes, format)
        check_fit(format, given)
        encoding = choose_encoding(format, model, given.pixels, dtype, ome=asks_for_ome(path))
        stored, clipped = convert(format, given, model, encoding)
        if format.markers:
            kept = format.module.write_store(path, stored, overwrite=overwrite)
        else:
            with atomic_write(path, overwrite=overwrite) as temporary, CheckedFile(temporary) as file:
                kept = format.module.write(file, stored, quality=int(quality), ome=asks_for_ome(path))
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    bare = like is None and not isinstance(image, Image)
    expected, light = dtype is not None or bare, encoding.light(given.pixels) if clipped else (0, 0)
    if lost := losses(stored, model, encoding, clipped, kept, expected=expected, light=light):
        warnings.warn(f"{path}: {lost}", stacklevel=2)


def check_output(
    path: StrPath, *, like: Image | None = None, dtype: DTypeLike | None = None, overwrite: bool = False
) -> None:
    """Raise, before a long computation, what `write_image` would raise about the name, format and folder."""
    try:
        format = _format(path)
        if like is not None:
            check_fit(format, like)
            choose_encoding(format, like, blank((1,), like.pixels.dtype), dtype, ome=False)
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    (format.module.check_target if format.markers else check_writable)(path, overwrite=overwrite)


def _format(path: StrPath) -> Format:
    if (format := named_format(path)) and format.writable:
        return format
    suffixes = ", ".join(row.suffixes[0] for row in FORMATS if row.writable)
    raise Refusal(f"the name does not tell a format that can be written; end it in {suffixes}")


def _describe(image: Any, like: Image | None, axes: str | None, format: Format) -> tuple[Image, Image]:
    """Return the pixels with their metadata, and the image whose type and range they are in."""
    if like is not None:
        if not isinstance(like, Image):
            raise TypeError(f"like must be an Image, as read_image returns, not {type(like).__name__}")
        pixels = np.asarray(image.pixels if isinstance(image, Image) else image)
        if axes is None and (
            pixels.ndim != like.pixels.ndim or count(like, "S") not in (1, pixels.shape[-1])
        ):
            raise Refusal(
                f"pixels of shape {pixels.shape} are not like {like!r}; pass axes= to describe them"
            )
        return replace(like, pixels=pixels, axes=axes or like.axes, bit_depth=0), like
    if isinstance(image, Image):
        given = replace(image, axes=axes or image.axes)
    else:
        given = Image(image, axes=axes or "")
        if (format.alpha or format.picture) and count(given, "S") == 4:
            given = Image(given.pixels[..., :3], axes=given.axes, alpha=given.pixels[..., 3])
    return given, given
