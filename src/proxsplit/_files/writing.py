"""Writing an image, keeping what the format can hold and saying what it cannot."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import jpeg, npy, png, tiff_writing
from .atomic import CheckedFile, atomic_write, check_writable
from .depth import Encoding, own_encoding, unsigned_encoding
from .errors import Refusal, StrPath
from .image import Image
from .units import standard

SUFFIXES = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".jpg": "JPEG", ".jpeg": "JPEG", ".npy": "NPY"}
# The formats that hold one picture of unsigned integers: their most bits, and their longest side.
_PICTURES = {"PNG": (16, 1_000_000), "JPEG": (8, 65_500)}
_DTYPES = {"PNG": ("uint8", "uint16"), "JPEG": ("uint8",)}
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
        name = _format(path)
        given, model = _describe(image, like, axes, name)
        _check_fit(name, given)
        encoding = _encoding(name, model, given, dtype)
        writers: dict[str, Callable[[BinaryIO, Image], set[str]]] = {
            "PNG": png.write,
            "TIFF": tiff_writing.write,
            "JPEG": partial(jpeg.write, quality=int(quality)),
            "NPY": npy.write,
        }
        with atomic_write(path, overwrite=overwrite) as temporary, CheckedFile(temporary) as file:
            stored, clipped = _encode(name, given, model, encoding)
            kept = writers[name](file, stored)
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
        name = _format(path)
        if like is not None:
            _check_fit(name, like)
            _encoding(name, like, like, dtype)
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    check_writable(path, overwrite=overwrite)


def _format(path: StrPath) -> str:
    if name := SUFFIXES.get(Path(path).suffix.lower()):
        return name
    raise Refusal("the name does not tell a format that can be written; end it in .png, .tif, .jpg or .npy")


def _describe(image: Any, like: Image | None, axes: str | None, name: str) -> tuple[Image, Image]:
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
        if name != "NPY" and _colours(given) == 4:
            given = Image(given.pixels[..., :3], axes=given.axes, alpha=given.pixels[..., 3])
    return given, given


def _colours(image: Image) -> int:
    return image.pixels.shape[-1] if "S" in image.axes else 1


def _picture_shape(image: Image) -> tuple[int, ...]:
    """Return the shape of one grey or colour picture of the image."""
    y = image.axes.index("Y")
    return image.pixels.shape[y : y + 2 + (_colours(image) > 1)]


def _check_fit(name: str, image: Image) -> None:
    if name not in _PICTURES:
        return
    shape, longest = _picture_shape(image), _PICTURES[name][1]
    if math.prod(shape) != image.pixels.size or _colours(image) not in (1, 3):
        raise Refusal(
            f"{name} holds one grey or RGB picture, not a stack of shape {image.pixels.shape} "
            f"with axes {image.axes}; write .tif or .npy"
        )
    if max(shape) > longest:
        raise Refusal(f"{name} holds at most {longest:,} pixels a side, not {max(shape):,}; write .tif")


def _encoding(name: str, model: Image, given: Image, dtype: DTypeLike | None) -> Encoding:
    if dtype is not None:
        wanted = np.dtype(np.dtype(dtype).name)
        allowed = _DTYPES.get(name, ("uint8", "uint16", "float32", "float64"))
        if wanted.name not in allowed:
            raise Refusal(f"dtype must be {' or '.join(allowed)} for {name}, not {wanted}")
        bits = 8 * wanted.itemsize
        return Encoding(wanted, bits) if wanted.kind == "f" else unsigned_encoding(model, bits, exactly=True)
    if name in _PICTURES:
        return unsigned_encoding(model, _PICTURES[name][0], exactly=False)
    if model.pixels.dtype == bool and (name, given.pixels.dtype) != ("NPY", bool):
        return unsigned_encoding(model, 8, exactly=True)
    return own_encoding(model)


def encoding_for_parts(model: Image, dtype: DTypeLike | None) -> Encoding:
    """Return the encoding of an image that is written in parts, so that its range is not known beforehand."""
    has_range = model.pixels.dtype.kind in "bu" and model.bit_depth <= 16
    if dtype is not None and np.dtype(dtype).kind != "f" and not has_range:
        raise ValueError(
            f"tiles of {model.pixels.dtype} have no range to map on {dtype}; pass dtype='float32'"
        )
    return _encoding("TIFF", model, model, dtype)


def _opaque(alpha: np.ndarray, model: Image) -> float:
    return 1 if alpha.dtype.kind == "f" else own_encoding(model).white


def encode_alpha(name: str, alpha: np.ndarray | None, model: Image, encoding: Encoding) -> np.ndarray | None:
    if alpha is None or name not in ("PNG", "TIFF"):
        return None
    if encoding.dtype.kind == "f":
        return (alpha / _opaque(alpha, model)).astype(encoding.dtype)
    if (alpha.dtype, name) == (encoding.dtype, "TIFF") and encoding.keeps_scale:
        return alpha
    # PNG's opaque is the top of the type, even where the pixels use 12 bits of it.
    return Encoding(encoding.dtype, 8 * encoding.dtype.itemsize, 0, _opaque(alpha, model)).encode(alpha)[0]


def _encode(name: str, given: Image, model: Image, encoding: Encoding) -> tuple[Image, int]:
    pixels, alpha = given.pixels, given.alpha
    if alpha is not None and given.premultiplied and name == "PNG":
        opacity = np.where(alpha > 0, alpha / np.float32(_opaque(alpha, model)), 1)
        pixels = pixels / (opacity[..., None] if "S" in given.axes else opacity)
    alpha = encode_alpha(name, alpha, model, encoding)
    pixels, clipped = encoding.encode(pixels)
    axes = given.axes
    if name in _PICTURES:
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
