"""Metadata that is carried from input to output unread, in `Image._extras`.

A key is worded for the warning that says it was dropped. What no format can write has the value True.
"""

import codecs
import json
from collections.abc import Mapping
from typing import Any

EXIF = "the EXIF data"  # bytes, as in a JPEG
XMP = "the XMP data"  # bytes
PHOTOSHOP = "the IPTC and Photoshop data"  # [bytes], each a JPEG segment
TEXT = "the text and comments"  # {keyword: text}, with PNG's keywords
ATTRIBUTES = "the attributes"  # JSON, of a Zarr node or in the description of a TIFF
IMAGEJ = "ImageJ's labels and display settings"  # as tifffile has them
OMERO = "OME-Zarr's display settings"  # JSON
DISPLAY_TABLE = "the display colour table"
PNG_COLOUR = "PNG's gamma and chromaticities"  # {chunk: bytes}
BACKGROUND = "PNG's background colour"  # each sample, as a share of white
GEOTIFF = "the GeoTIFF tags"  # [(code, type, count, value)]
TIFF_TAGS = "the other TIFF tags"  # likewise
OME = "the rest of the OME metadata"  # XML
INSTRUMENT = "the instrument's other settings"  # the vendor's text
FITS = "the FITS header and world coordinates"  # its cards, as text
FITS_UNITS = "the other units of the FITS file"  # `OtherUnits`
PLACEMENT = "OME-Zarr's translation"
CMYK = "the CMYK separation (the output is RGB)"
ANIMATION = "the frames of the animation"

# These say where each pixel lies, so they hold only for pixels of the same shape.
PLACED = (GEOTIFF, FITS, FITS_UNITS)
AS_TEXT = {TEXT, ATTRIBUTES, FITS, INSTRUMENT}


def texts(extras: Mapping[str, Any]) -> dict[str, str]:
    """Return all of `AS_TEXT`, under keywords, for a format that has room for text but knows none of them."""
    found = dict(extras.get(TEXT, {}))
    if ATTRIBUTES in extras:
        found["Attributes"] = json.dumps(extras[ATTRIBUTES], ensure_ascii=False)
    return found | {
        name: extras[key]
        for name, key in {"FITS header": FITS, "Instrument": INSTRUMENT}.items()
        if key in extras
    }


def as_text(raw: bytes) -> str:
    """Decode text whose format names no encoding."""
    try:
        return raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def rescaled(extras: Mapping[str, Any], black: float, gain: float) -> dict[str, Any]:
    """Return the extras for pixels whose values v have become ``(v - black) * gain``."""

    def moved(value: Any) -> Any:
        return (value - black) * gain if isinstance(value, int | float) else value

    extras = dict(extras)
    if IMAGEJ in extras:
        entries = extras[IMAGEJ] = dict(extras[IMAGEJ])
        entries |= {key: moved(entries[key]) for key in ("min", "max") if key in entries}
        if "Ranges" in entries:
            entries["Ranges"] = tuple(map(moved, entries["Ranges"]))
        if "cf" in entries:
            extras[IMAGEJ] = {key: value for key, value in entries.items() if key not in _CALIBRATION}
            extras["ImageJ's calibration of values"] = True
    if OMERO in extras:
        channels = [
            channel | {"window": {key: moved(value) for key, value in channel["window"].items()}}
            for channel in extras[OMERO]["channels"]
        ]
        extras[OMERO] = extras[OMERO] | {"channels": channels}
    if FITS in extras:  # These give values in the old units.
        cards = extras[FITS].split("\n")
        extras[FITS] = "\n".join(card for card in cards if card[:8].strip() not in _FITS_VALUES)
        if len(extras[FITS].split("\n")) < len(cards):
            extras["the FITS keywords of the old units"] = True
    if GEOTIFF in extras:
        tags = [tag for tag in extras[GEOTIFF] if tag[0] not in _GDAL_VALUES]
        if len(tags) < len(extras[GEOTIFF]):
            extras |= {GEOTIFF: tags, "GDAL's statistics and no-data value": True}
    return extras


_CALIBRATION = ("cf", "c0", "c1", "c2", "c3", "c4", "vunit", "zeroclip")
_FITS_VALUES = ("BUNIT", "GAIN", "SATURATE", "MAGZP", "MAGZERO", "PHOTFLAM")
_GDAL_VALUES = (42112, 42113)
