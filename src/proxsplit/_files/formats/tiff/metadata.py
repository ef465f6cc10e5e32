"""Calibration and display settings in TIFF tags, ImageJ's description and OME-XML."""

import re
from typing import Any
from xml.etree import ElementTree

from ...image import IMAGEJ, OME, Image
from ...units import METRES, SECONDS, standard

TAG_UNITS = {2: "inch", 3: "cm"}

_IMAGEJ_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "order", "axes"}
_IMAGEJ_DEFAULTS = {"mode": "grayscale", "loop": False}


def read_metadata(tiff: Any, page: Any) -> dict[str, Any]:
    """Return the fields of `Image` that the file gives."""
    fields: dict[str, Any] = {"_extras": {}}
    x, y = page.resolution
    if "XResolution" in page.tags and x > 0 and y > 0:
        unit = TAG_UNITS.get(page.resolutionunit)
        if unit or (x, y) != (1, 1):
            fields.update(resolution=(float(x), float(y)), unit=unit)
    if tiff.is_ome:
        fields.update(_from_ome(tiff.ome_metadata))
    elif tiff.is_imagej:
        fields.update(_from_imagej(tiff.imagej_metadata))
    return fields


def _from_imagej(metadata: dict[str, Any]) -> dict[str, Any]:
    rest = {k: v for k, v in metadata.items() if k not in _IMAGEJ_LAYOUT}
    rest = {k: v for k, v in rest.items() if k not in _IMAGEJ_DEFAULTS or v != _IMAGEJ_DEFAULTS[k]}
    fields: dict[str, Any] = {}
    if unit := rest.pop("unit", None):
        fields["unit"] = standard(_unescape(unit))
    if isinstance(rest.get("spacing"), int | float):
        fields["spacing"] = float(rest.pop("spacing"))
        depth_unit = standard(_unescape(rest.get("zunit", "")))
        if depth_unit in METRES and fields.get("unit") in METRES:
            fields["spacing"] *= METRES[depth_unit] / METRES[fields["unit"]]
            del rest["zunit"]
    seconds = SECONDS.get(_unescape(rest.get("tunit", "s")))
    if seconds and isinstance(rest.get("finterval"), int | float):
        fields["frame_interval"] = rest.pop("finterval") * seconds
        rest.pop("tunit", None)
    return fields | {"_extras": {IMAGEJ: rest} if rest else {}}


def _unescape(text: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))


def to_imagej(image: Image) -> dict[str, Any]:
    """Return the entries of an ImageJ description, which is ASCII."""
    unit = image.unit and "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in image.unit)
    entries = {"unit": unit, "spacing": image.spacing, "finterval": image.frame_interval}
    carried = {
        k: v for k, v in image._extras.get(IMAGEJ, {}).items() if k[0].isupper() or f"{k}{v}".isascii()
    }
    return carried | {key: value for key, value in entries.items() if value is not None}


def _from_ome(xml: str) -> dict[str, Any]:
    fields: dict[str, Any] = {"_extras": {OME: True}}
    try:
        pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    except ElementTree.ParseError:
        return fields
    given = {} if pixels is None else pixels.attrib
    sizes, unit = {}, None
    for axis in "XYZ":
        size, own = (
            float(given.get(f"PhysicalSize{axis}", 0)),
            standard(given.get(f"PhysicalSize{axis}Unit", "µm")),
        )
        if size > 0 and own in METRES:
            unit = unit or own
            sizes[axis] = size * (METRES[own] / METRES[unit])
    if sizes:
        resolution = (1 / sizes["X"], 1 / sizes.get("Y", sizes["X"])) if "X" in sizes else None
        fields.update(unit=unit, resolution=resolution, spacing=sizes.get("Z"))
    if "TimeIncrement" in given and (seconds := SECONDS.get(given.get("TimeIncrementUnit", "s"))):
        fields["frame_interval"] = float(given["TimeIncrement"]) * seconds
    return fields


def to_ome(image: Image) -> dict[str, Any]:
    """Return the attributes of an OME Pixels element."""
    entries: dict[str, Any] = {} if image.frame_interval is None else {"TimeIncrement": image.frame_interval}
    unit = standard(image.unit)
    if unit in METRES:
        x, y = (1 / value for value in image.resolution) if image.resolution else (None, None)
        for axis, size in {"X": x, "Y": y, "Z": image.spacing}.items():
            if size:
                entries[f"PhysicalSize{axis}"] = size
                entries[f"PhysicalSize{axis}Unit"] = "in" if unit == "inch" else unit
    return entries
