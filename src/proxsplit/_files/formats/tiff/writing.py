"""TIFF output: plain, or in ImageJ's or OME's dialect where the name or the metadata call for one."""

import re
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from ... import exif, extras, provenance
from ...extras import AS_TEXT, ATTRIBUTES, DISPLAY_TABLE, EXIF, GEOTIFF, IMAGEJ, OME, TEXT, TIFF_TAGS, XMP
from ...image import Image, count, join_alpha
from ..ome import ome_axes, ome_dtype, to_xml
from .imagej import to_imagej
from .metadata import LAYOUT, TAG_UNITS, TEXT_KEY
from .tags import append_exif, extra_tags

_CLASSIC_LIMIT = 2**32 - 2**25  # Past this many bytes of pixels, offsets need BigTIFF.
_MOST_RATIONAL = 2**32 - 1  # the largest resolution that a tag holds, and one over the smallest
# A description that a reader could take for the header of a dialect.
_MARKUP = re.compile(r"^\W|^Aperio|^[^\n]*=|[<\0]")


@dataclass(frozen=True)
class Plan:
    """How an image is to be written."""

    options: dict[str, Any]  # of `tifffile.imwrite`
    kept: set[str]  # the names of the metadata that they keep
    order: tuple[int, ...]  # of the axes before Y, in the file


def write(file: BinaryIO, image: Image, *, ome: bool, **_: Any) -> set[str]:
    """Write uncompressed, and return the names of the metadata that was kept."""
    if image.axes.endswith("S") and image.pixels.shape[-1] == 1:
        image = replace(image, pixels=image.pixels[..., 0], axes=image.axes[:-1])
    plan, samples = plan_tiff(image, ome=ome), join_alpha(image)
    samples = samples.transpose(*plan.order, *range(len(plan.order), samples.ndim))
    tifffile.imwrite(file, samples, **plan.options)
    append_exif(file, image)
    return plan.kept


def plan_tiff(image: Image, *, ome: bool, tiled: bool = False) -> Plan:
    """Choose the dialect, which is OME's if `ome`, and otherwise the plainest that holds the metadata."""
    image = _with_description(image)
    options, kept = _common(image, tiled)
    axes = image.axes.removesuffix("S") + ("S" if options["planarconfig"] else "")
    order = tuple(range(axes.index("Y")))
    tag_unit = image.unit in TAG_UNITS.values()
    calibrated = bool(image.spacing or image.frame_interval or (image.unit and not tag_unit))
    displayed = bool({IMAGEJ, DISPLAY_TABLE} & image._extras.keys())
    acquired = bool(image.channels or image.positions or "P" in axes or OME in image._extras)
    # Neither dialect has an axis without a name, and ImageJ itself takes such a one for Z.
    named = ome_axes(axes)
    fits_ome = ome_dtype(image.pixels.dtype) == image.pixels.dtype and named.count("P") == axes.count("P")
    fits_imagej = _fits_imagej(image, named) and not (options["extrasamples"] or options["bigtiff"])
    imagej = fits_imagej and (calibrated or displayed or bool(set(axes) & set("ZTC")))

    if ome or (fits_ome and (acquired or (calibrated and not imagej))):
        xml, held = to_xml(replace(image, axes=ome_axes(image.axes)), tiff=True)
        options.update(description=xml, metadata=None)
        return Plan(options, kept | held, tuple(sorted(order, key=lambda axis: named[axis] != "P")))
    if image.pixels.dtype.kind == "u" and 8 < image.bit_depth < 16 and not tiled and _can_pack():
        options["bitspersample"] = image.bit_depth
    if imagej:
        options.update(imagej=True, metadata={**to_imagej(image), "axes": named})
        kept |= {"spacing", "frame_interval", IMAGEJ} | ({"resolution"} & options.keys())
        table = image._extras.get(DISPLAY_TABLE)
        if (
            table is not None
            and table.shape == (3, 256)
            and "S" not in axes
            and image.pixels.dtype != np.int16
        ):
            options.update(colormap=table, photometric=None)
            kept.add(DISPLAY_TABLE)
    else:
        options.update(_plain(image, axes))
    return Plan(options, kept | AS_TEXT, order)


def _with_description(image: Image) -> Image:
    """EXIF's description has the tag that every dialect needs for itself, so it travels as text."""
    caption = exif.current_tags(image).get(exif.DESCRIPTION)
    caption = extras.as_text(caption) if isinstance(caption, bytes) else caption
    if not (isinstance(caption, str) and caption.strip("\0 ")):
        return image
    return replace(
        image, _extras={**image._extras, TEXT: {"Description": caption} | image._extras.get(TEXT, {})}
    )


def _common(image: Image, tiled: bool) -> tuple[dict[str, Any], set[str]]:
    """Return the options that every dialect has, and the names of the metadata that they keep."""
    kept = {"alpha", "icc_profile", EXIF, XMP, GEOTIFF, TIFF_TAGS}
    colours = count(image, "S")
    extra = ["unspecified"] * (colours - (3 if colours >= 3 else 1))
    if image.alpha is not None:
        extra.append("assocalpha" if image.premultiplied else "unassalpha")
    nbytes = image.pixels.nbytes + (0 if image.alpha is None else image.alpha.nbytes)
    options: dict[str, Any] = {
        "photometric": "rgb" if colours >= 3 else "minisblack",
        "planarconfig": "contig" if extra or colours > 1 else None,
        "extrasamples": extra or None,
        "iccprofile": image.icc_profile,
        "bigtiff": tiled or nbytes > _CLASSIC_LIMIT,
        "byteorder": "<",
        "software": provenance.software(),
        "extratags": extra_tags(image),
        "ome": False,
    }
    tag_unit = {name: code for code, name in TAG_UNITS.items()}.get(image.unit or "")
    if image.resolution and all(1 / _MOST_RATIONAL <= value <= _MOST_RATIONAL for value in image.resolution):
        options.update(resolution=image.resolution, resolutionunit=tag_unit or 1)
        if tag_unit or not image.unit:
            kept.add("resolution")
    return options, kept


def _plain(image: Image, axes: str) -> dict[str, Any]:
    """tifffile's description in JSON takes anything. A caption also goes where other programs look for it."""
    carried, options = dict(image._extras), {}
    clash = carried.get(ATTRIBUTES, {}).keys() & {*LAYOUT, TEXT_KEY, provenance.KEY}
    entries = {} if clash else carried.pop(ATTRIBUTES, {})
    texts = extras.texts(carried)
    if not _MARKUP.search(texts.get("Description", "<")):
        options["description"] = texts.pop("Description").encode(errors="replace")
    ours = {"axes": axes, TEXT_KEY: texts, provenance.KEY: provenance.to_text(image)}
    return options | {"metadata": entries | {key: value for key, value in ours.items() if value}}


def _fits_imagej(image: Image, axes: str) -> bool:
    types = ("uint8",) if "S" in axes else ("uint8", "uint16", "int16", "float32")
    return image.pixels.dtype.name in types and bool(re.fullmatch("T?Z?C?YXS?", axes))


def _can_pack() -> bool:
    """Older releases of imagecodecs only unpack. Then the same values are stored in 16 bits."""
    try:
        imagecodecs.packints_encode(np.zeros(2, np.uint16), 12)
    except NotImplementedError:
        return False
    return True
