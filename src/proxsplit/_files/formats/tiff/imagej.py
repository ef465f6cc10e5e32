"""Calibration and display settings in ImageJ's description."""

import re
from typing import Any

from ... import provenance
from ...acquisition import positive
from ...extras import IMAGEJ, texts
from ...image import Image
from ...units import ratio, standard

_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "order", "axes"}
_DEFAULTS = {"mode": "grayscale", "loop": False}


def from_imagej(metadata: dict[str, Any], resolution: tuple[float, float] | None) -> dict[str, Any]:
    """Return the fields of `Image`, given the resolution in the TIFF's tags."""
    rest = {k: v for k, v in metadata.items() if k not in _LAYOUT}
    rest = {k: v for k, v in rest.items() if k not in _DEFAULTS or v != _DEFAULTS[k]}
    fields: dict[str, Any] = {"_origin": provenance.from_text(rest.pop(provenance.KEY, None))}
    if unit := standard(_unescape(rest.pop("unit", ""))):
        fields["unit"] = unit

    def converted(key: str, default: str | None, to: str | None) -> float | None:
        """Return the factor from the unit under `key`, which is used up if it is understood."""
        own = standard(_unescape(rest.get(key, default or "")))
        factor = 1.0 if own == to else ratio(own, to)
        if factor:
            rest.pop(key, None)
        return factor

    if resolution and (factor := converted("yunit", unit, unit)):
        fields["resolution"] = (resolution[0], resolution[1] / factor)
    if isinstance(rest.get("spacing"), int | float):
        fields["spacing"] = positive(abs(rest.pop("spacing")), converted("zunit", unit, unit) or 1.0)
    if positive(rest.get("finterval")) and (factor := converted("tunit", "s", "s")):
        fields["frame_interval"] = positive(rest.pop("finterval"), factor)
    return fields | {"_extras": {IMAGEJ: rest} if rest else {}}


def to_imagej(image: Image) -> dict[str, Any]:
    """Return the entries of a description. Those with a capital go into a binary tag, as they are."""
    own = {"unit": image.unit, "spacing": image.spacing, "finterval": image.frame_interval}
    entries = {**image._extras.get(IMAGEJ, {}), provenance.KEY: provenance.to_text(image)} | own
    if notes := [f"{key} = {text}" for key, text in texts(image._extras).items()]:
        entries["Info"] = "\n".join([str(entries["Info"]), *notes] if "Info" in entries else notes)
    return {
        key: _escape(value) if isinstance(value, str) and not key[0].isupper() else value
        for key, value in entries.items()
        if value is not None and key and key.isascii()
    }


def _escape(text: str) -> str:
    """A description is ASCII, in lines of ``key=value``."""
    return re.sub(r"[^ -<>-~]", lambda found: f"\\u{min(ord(found[0]), 0xFFFD):04X}", text)


def _unescape(text: object) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))
