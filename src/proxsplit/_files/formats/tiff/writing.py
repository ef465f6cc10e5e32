"""TIFF output: plain, or in ImageJ's or OME's dialect where the axes or the calibration call for one."""

import re
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from ...image import DISPLAY_TABLE, IMAGEJ, OME, Image, join_alpha
from .metadata import TAG_UNITS, to_imagej, to_ome

_CLASSIC_LIMIT = 2**32 - 2**25  # Past this many bytes of pixels, offsets need BigTIFF.


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write uncompressed, and return the names of the metadata that was kept."""
    if image.axes.endswith("S") and image.pixels.shape[-1] == 1:
        image = replace(image, pixels=image.pixels[..., 0], axes=image.axes[:-1])
    options, kept = tiff_options(image)
    tifffile.imwrite(file, join_alpha(image), **options)
    return kept


def tiff_options(image: Image, *, bigtiff: bool = False) -> tuple[dict[str, Any], set[str]]:
    """Return the arguments of `tifffile.imwrite` for an image, and the names of the metadata they keep."""
    kept = {"alpha", "icc_profile"}
    colours = image.pixels.shape[-1] if "S" in image.axes else 1
    extra = ["unspecified"] * (colours - (3 if colours >= 3 else 1))
    if image.alpha is not None:
        extra.append("assocalpha" if image.premultiplied else "unassalpha")
    axes = image.axes.removesuffix("S") + ("S" if extra or "S" in image.axes else "")
    nbytes = image.pixels.nbytes + (0 if image.alpha is None else image.alpha.nbytes)
    options: dict[str, Any] = {
        "photometric": "rgb" if colours >= 3 else "minisblack",
        "planarconfig": "contig" if extra or colours > 1 else None,
        "extrasamples": extra or None,
        "iccprofile": image.icc_profile,
        "bigtiff": bigtiff or nbytes > _CLASSIC_LIMIT,
        "metadata": {"axes": axes},
        "ome": False,
    }
    tag_unit = {name: code for code, name in TAG_UNITS.items()}.get(image.unit or "")
    if image.resolution:
        options.update(resolution=image.resolution, resolutionunit=tag_unit or 1)
        if tag_unit or not image.unit:
            kept.add("resolution")

    calibrated = bool(image.spacing or image.frame_interval or (image.unit and not tag_unit))
    scientific = calibrated or bool(set(axes) & set("ZTC") or {IMAGEJ, DISPLAY_TABLE} & set(image._extras))
    # Neither dialect has an axis without a name, and ImageJ itself takes such a one for Z.
    named = axes if "Z" in axes else axes.replace("Q", "Z", 1)
    packed = image.pixels.dtype.kind == "u" and 8 < image.bit_depth < 16 and _can_pack()
    if packed:
        options["bitspersample"] = image.bit_depth

    fits_ome = _fits_ome(image, named)
    fits_imagej = _fits_imagej(image, named) and not (extra or options["bigtiff"])
    if scientific and fits_imagej and not (OME in image._extras and fits_ome):
        options.update(imagej=True, metadata={**to_imagej(image), "axes": named})
        kept |= {"resolution", "spacing", "frame_interval", IMAGEJ}
        table = image._extras.get(DISPLAY_TABLE)
        if table is not None and table.shape == (3, 256) and colours == 1 and image.pixels.dtype != np.int16:
            options.update(colormap=table, photometric=None)
            kept.add(DISPLAY_TABLE)
    elif (calibrated or OME in image._extras) and fits_ome:
        entries = to_ome(image)
        options.update(ome=True, metadata={**entries, "axes": named})
        holds = {"PhysicalSizeX": "resolution", "PhysicalSizeZ": "spacing", "TimeIncrement": "frame_interval"}
        kept |= {name for key, name in holds.items() if key in entries}
    return options, kept


def _fits_imagej(image: Image, axes: str) -> bool:
    types = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    return image.pixels.dtype.name in types and bool(re.fullmatch("T?Z?C?YXS?", axes))


def _fits_ome(image: Image, axes: str) -> bool:
    once = len(set(axes)) == len(axes) and set(axes) <= set("TZCYXS")
    return once and image.pixels.dtype.name not in ("float16", "int64", "uint64")


def _can_pack() -> bool:
    """Older releases of imagecodecs only unpack. Then the same values are stored in 16 bits."""
    try:
        imagecodecs.packints_encode(np.zeros(2, np.uint16), 12)
    except NotImplementedError:
        return False
    return True
