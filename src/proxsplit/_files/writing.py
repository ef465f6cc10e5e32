"""Writing an image, keeping what the format can hold and saying what it cannot."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .atomic import CheckedFile, atomic_write, check_writable
from .depth import Encoding, own_encoding, unsigned_encoding
from .errors import Refusal, StrPath
from .image import Image
from .table import FORMATS, Format, named_format
from .units import standard

_METADATA = {
    "alpha": "alpha",
    "icc_profile": "the ICC profile",
    "resolution": "the resolution",
    "spacing": "the Z spacing",
    "frame_interval": "the frame interval",
}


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
    """Write a PNG, TIFF, JPEG or .npy file, whole or not at all.

    Type, scale and metadata are kept where the format can hold them. Where it has fewer bits, the whole
    range of the image is mapped on the whole range of the format.

    Parameters
    ----------
    path : str or path-like
        The file. Its suffix chooses the format.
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
        _check_fit(format, given)
        encoding = _encoding(format, model, given, dtype)
        with atomic_write(path, overwrite=overwrite) as temporary, CheckedFile(temporary) as file:
            stored, clipped = _encode(format, given, model, encoding)
            kept = format.module.write(file, stored, quality=int(quality))
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    bare = like is None and not isinstance(image, Image)
    if lost := losses(given, model, encoding, clipped, kept, expected=dtype is not None or bare):
        warnings.warn(f"{path}: {lost}", stacklevel=2)


def check_output(
    path: StrPath, *, like: Image | None = None, dtype: DTypeLike | None = None, overwrite: bool = False
) -> None:
    """Raise, before a long computation, what `write_image` would raise about the name, format and folder."""
    try:
        format = _format(path)
        if like is not None:
            _check_fit(format, like)
            _encoding(format, like, like, dtype)
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    check_writable(path, overwrite=overwrite)


def _format(path: StrPath) -> Format:
    if (format := named_format(path)) and not format.markers:
        return format
    suffixes = ", ".join(row.suffixes[0] for row in FORMATS if row.suffixes and not row.markers)
    raise Refusal(f"the name does not tell a format that can be written; end it in {suffixes}")


def _describe(image: Any, like: Image | None, axes: str | None, format: Format) -> tuple[Image, Image]:
    """Return the pixels with their metadata, and the image whose type and range they are in."""
    if like is not None:
        if not isinstance(like, Image):
            raise TypeError(f"like must be an Image, as read_image returns, not {type(like).__name__}")
        pixels = np.asarray(image.pixels if isinstance(image, Image) else image)
        if axes is None and (pixels.ndim != like.pixels.ndim or _colours(like) not in (1, pixels.shape[-1])):
            raise Refusal(
                f"pixels of shape {pixels.shape} are not like {like!r}; pass axes= to describe them"
            )
        return replace(like, pixels=pixels, axes=axes or like.axes, bit_depth=0), like
    if isinstance(image, Image):
        given = replace(image, axes=axes or image.axes)
    else:
        given = Image(image, axes=axes or "")
        if (format.alpha or format.picture) and _colours(given) == 4:
            given = Image(given.pixels[..., :3], axes=given.axes, alpha=given.pixels[..., 3])
    return given, given


def _colours(image: Image) -> int:
    return image.pixels.shape[-1] if "S" in image.axes else 1


def _picture_shape(image: Image) -> tuple[int, ...]:
    """Return the shape of one grey or colour picture of the image."""
    y = image.axes.index("Y")
    return image.pixels.shape[y : y + 2 + (_colours(image) > 1)]


def _check_fit(format: Format, image: Image) -> None:
    if not format.picture:
        return
    shape, longest = _picture_shape(image), format.picture[1]
    if math.prod(shape) != image.pixels.size or _colours(image) not in (1, 3):
        raise Refusal(
            f"{format.name} holds one grey or RGB picture, not a stack of shape {image.pixels.shape} "
            f"with axes {image.axes}; write .tif or .npy"
        )
    if max(shape) > longest:
        raise Refusal(
            f"{format.name} holds at most {longest:,} pixels a side, not {max(shape):,}; write .tif"
        )


def _encoding(format: Format, model: Image, given: Image, dtype: DTypeLike | None) -> Encoding:
    if dtype is not None:
        wanted = np.dtype(np.dtype(dtype).name)
        allowed = ("uint8", "uint16", "float32", "float64")[
            : format.picture[0] // 8 if format.picture else None
        ]
        if wanted.name not in allowed:
            raise Refusal(f"dtype must be {' or '.join(allowed)} for {format.name}, not {wanted}")
        bits = 8 * wanted.itemsize
        return Encoding(wanted, bits) if wanted.kind == "f" else unsigned_encoding(model, bits, exactly=True)
    if format.picture:
        return unsigned_encoding(model, format.picture[0], exactly=False)
    if model.pixels.dtype == bool and (format.name, given.pixels.dtype) != ("NPY", bool):
        return unsigned_encoding(model, 8, exactly=True)
    return own_encoding(model)


def encoding_for_parts(format: Format, model: Image, dtype: DTypeLike | None) -> Encoding:
    """Return the encoding of an image that is written in parts, so that its range is not known beforehand."""
    has_range = model.pixels.dtype.kind in "bu" and model.bit_depth <= 16
    if dtype is not None and np.dtype(dtype).kind != "f" and not has_range:
        raise ValueError(
            f"tiles of {model.pixels.dtype} have no range to map on {dtype}; pass dtype='float32'"
        )
    return _encoding(format, model, model, dtype)


def _opaque(alpha: np.ndarray, model: Image) -> float:
    return 1 if alpha.dtype.kind == "f" else own_encoding(model).white


def encode_alpha(
    format: Format, alpha: np.ndarray | None, model: Image, encoding: Encoding
) -> np.ndarray | None:
    if alpha is None or not format.alpha:
        return None
    if encoding.dtype.kind == "f":
        return (alpha / _opaque(alpha, model)).astype(encoding.dtype)
    if alpha.dtype == encoding.dtype and not format.picture and encoding.keeps_scale:
        return alpha
    # PNG's opaque is the top of the type, even where the pixels use 12 bits of it.
    return Encoding(encoding.dtype, 8 * encoding.dtype.itemsize, 0, _opaque(alpha, model)).encode(alpha)[0]


def _encode(format: Format, given: Image, model: Image, encoding: Encoding) -> tuple[Image, int]:
    pixels, alpha = given.pixels, given.alpha
    if alpha is not None and given.premultiplied and format.picture and format.alpha:
        opacity = np.where(alpha > 0, alpha / np.float32(_opaque(alpha, model)), 1)
        pixels = pixels / (opacity[..., None] if "S" in given.axes else opacity)
    alpha = encode_alpha(format, alpha, model, encoding)
    pixels, clipped = encoding.encode(pixels)
    axes = given.axes
    if format.picture:
        pixels = pixels.reshape(_picture_shape(given))
        alpha, axes = None if alpha is None else alpha.reshape(pixels.shape[:2]), "YXS"[: pixels.ndim]
    unit = standard(given.unit)
    return replace(given, pixels=pixels, alpha=alpha, axes=axes, bit_depth=encoding.bits, unit=unit), clipped


def losses(
    given: Image, model: Image, encoding: Encoding, clipped: int, kept: set[str], *, expected: bool
) -> str:
    """Describe all that was clipped, rescaled or dropped."""
    return "; ".join(_changes(model, encoding, clipped, expected=expected) + _dropped(given, kept))


def _changes(model: Image, encoding: Encoding, clipped: int, *, expected: bool) -> list[str]:
    """Describe what became of the values. Rounding floats in a customary range may be `expected`."""
    changes = []
    floats = model.pixels.dtype.kind == "f"
    span = f"{encoding.black:g} to {encoding.white:g}"
    if encoding.dtype.kind != "f":
        customary = encoding.keeps_scale or (encoding.black, encoding.white) in ((0, 1), (0, 255))
        if not customary or (floats and not expected):
            how = "rounded" if encoding.keeps_scale else "rescaled"
            changes.append(f"the range {span} of {model.pixels.dtype} was {how} to {encoding.bits} bits")
    if clipped:
        changes.append(f"{clipped:,} sample{'s were' if clipped > 1 else ' was'} clipped to the range {span}")
    return changes


def _dropped(image: Image, kept: set[str]) -> list[str]:
    present = {key: words for key, words in _METADATA.items() if getattr(image, key) is not None}
    dropped = [
        words for key, words in (present | {key: key for key in image._extras}).items() if key not in kept
    ]
    return [f"dropped {', '.join(dropped)}"] if dropped else []
