"""From pixels in the units of one image to the samples and metadata that a format is given."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from . import extras
from .depth import Encoding, own_encoding, unsigned_encoding
from .errors import Refusal
from .image import Image, blank, count
from .table import Format
from .units import standard

_DTYPES = ("uint8", "uint16", "float32", "float64")
_NOT_IN_OME_TIFF = ("float16", "int64", "uint64")


def check_fit(format: Format, image: Image) -> None:
    if not format.picture:
        return
    shape, longest = _picture_shape(image), format.picture[1]
    if math.prod(shape) != image.pixels.size or count(image, "S") not in (1, 3):
        raise Refusal(
            f"{format.name} holds one grey or RGB picture, not a stack of shape {image.pixels.shape} "
            f"with axes {image.axes}; write .tif or .npy"
        )
    if max(shape) > longest:
        raise Refusal(
            f"{format.name} holds at most {longest:,} pixels a side, not {max(shape):,}; write .tif"
        )


def _picture_shape(image: Image) -> tuple[int, ...]:
    """Return the shape of one grey or colour picture of the image."""
    y = image.axes.index("Y")
    return image.pixels.shape[y : y + 2 + (count(image, "S") > 1)]


def choose_encoding(
    format: Format, model: Image, values: np.ndarray | None, dtype: DTypeLike | None, *, ome: bool
) -> Encoding:
    """Choose how to store `values` in the units of `model`. They are None if they will come in tiles."""
    wanted = None if dtype is None else np.dtype(np.dtype(dtype).name)
    most = format.picture[0] if format.picture else 64
    if model._origin.get("headroom") and most > 8:
        # The camera fills a part of each word, and a restored peak may use the rest.
        exceeds = values is None or values.max() > 2**model.bit_depth - 0.5
        if wanted == model.pixels.dtype or (wanted is None and exceeds):
            model = replace(model, bit_depth=0)
    if wanted is not None:
        allowed = _DTYPES[: most // 8]
        if wanted.name not in allowed:
            raise Refusal(f"dtype must be {' or '.join(allowed)} for {format.name}, not {wanted}")
        bits = 8 * wanted.itemsize
        if wanted.kind == "f":
            return Encoding(wanted, bits)
        if values is None and not (model.pixels.dtype.kind in "bu" and model.bit_depth <= 16):
            raise Refusal(
                f"tiles of {model.pixels.dtype} have no range to map on {wanted}; pass dtype='float32'"
            )
        return unsigned_encoding(model, bits, exactly=True)
    if format.picture:
        return unsigned_encoding(model, most, exactly=False)
    if model.pixels.dtype == bool and not (
        format.name == "NPY" and values is not None and values.dtype == bool
    ):
        return unsigned_encoding(model, 8, exactly=True)
    if model.pixels.dtype.name in format.lacks or (
        ome and not format.markers and model.pixels.dtype.name in _NOT_IN_OME_TIFF
    ):
        wider = np.result_type(model.pixels.dtype, np.float32)
        return Encoding(wider, 8 * wider.itemsize)
    return own_encoding(model)


def convert(format: Format, given: Image, model: Image, encoding: Encoding) -> tuple[Image, int]:
    """Return the image as it is to be stored, and how many samples were clipped."""
    pixels = given.pixels
    if given.alpha is not None and given.premultiplied and format.picture and format.alpha:
        opacity = np.where(given.alpha > 0, given.alpha / np.float32(_opaque(given.alpha, model)), 1)
        pixels = pixels / (opacity[..., None] if "S" in given.axes else opacity)
    pixels, clipped = encoding.encode(pixels)
    stored = replace(convert_metadata(format, given, model, encoding), pixels=pixels)
    if format.picture:
        pixels = pixels.reshape(_picture_shape(given))
        alpha = None if stored.alpha is None else stored.alpha.reshape(pixels.shape[:2])
        stored = replace(stored, pixels=pixels, alpha=alpha, axes="YXS"[: pixels.ndim])
    return stored, clipped


def convert_metadata(format: Format, given: Image, model: Image, encoding: Encoding) -> Image:
    """Return the image on blank samples, with what is still true of it. The rest is left to be named."""
    carried, records = dict(given._extras), {}
    if not encoding.keeps_scale:
        carried = extras.rescaled(
            carried, encoding.black, encoding.limits[1] / (encoding.white - encoding.black)
        )
    if given.pixels.shape != model.pixels.shape:
        for key in carried.keys() & extras.PLACED:
            del carried[key]
            carried[f"{key} (the size has changed)"] = True
    for name, letter in {"channels": "C", "positions": "P"}.items():
        if len(getattr(given, name)) not in (0, count(given, letter)):
            carried[f"the records of the {name} (their number has changed)"], records[name] = True, ()
    return replace(
        given,
        pixels=blank(given.pixels.shape, encoding.dtype),
        alpha=_encode_alpha(format, given.alpha, model, encoding),
        bit_depth=encoding.bits,
        unit=standard(given.unit),
        _extras=carried,
        **records,  # type: ignore[arg-type]
    )


def _opaque(alpha: np.ndarray, model: Image) -> float:
    return 1 if alpha.dtype.kind == "f" else own_encoding(model).white


def _encode_alpha(
    format: Format, alpha: np.ndarray | None, model: Image, encoding: Encoding
) -> np.ndarray | None:
    if alpha is None or not format.alpha:
        return alpha
    if encoding.dtype.kind == "f":
        return (alpha / _opaque(alpha, model)).astype(encoding.dtype)
    if alpha.dtype == encoding.dtype and not format.picture and encoding.keeps_scale:
        return alpha
    # PNG's opaque is the top of the type, even where the pixels use 12 bits of it.
    return Encoding(encoding.dtype, 8 * encoding.dtype.itemsize, 0, _opaque(alpha, model)).encode(alpha)[0]
