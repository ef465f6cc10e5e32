"""Units of length and time, as image files spell them."""

from typing import Any

from .acquisition import positive

METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0}
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# As OME-Zarr spells them.
FULL_NAMES = {"pm": "picometer", "Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
FULL_NAMES |= {"cm": "centimeter", "m": "meter", "ns": "nanosecond", "µs": "microsecond", "ms": "millisecond"}
FULL_NAMES |= {"inch": "inch", "s": "second", "min": "minute", "h": "hour", "d": "day"}

_SPELLINGS = {full: short for short, full in FULL_NAMES.items()}
_SPELLINGS |= {"um": "µm", "\u03bcm": "µm", "micron": "µm", "microns": "µm", "\u212b": "Å", "Angstrom": "Å"}
_SPELLINGS |= {"in": "inch", "inches": "inch", "sec": "s", "msec": "ms", "us": "µs", "hr": "h"}


def standard(unit: str | None) -> str | None:
    """Return our spelling of a unit, or the unit itself if it is unknown."""
    return _SPELLINGS.get(unit, unit) if unit else None


def ratio(unit: str | None, to: str | None) -> float | None:
    """Return how many `to` make one `unit`, or None unless both are known lengths or known times."""
    unit, to = standard(unit), standard(to)
    table = METRES if to in METRES else SECONDS
    return table[unit] / table[to] if unit in table and to in table else None


def calibration(x: float | None, y: float | None, z: float | None, unit: str | None = "µm") -> dict[str, Any]:
    """Return the fields of `Image` for the sides of a voxel."""
    across, down = positive(x and 1 / x), positive(y and 1 / y)
    if not (across or z):
        return {}
    return {"resolution": (across, down or across) if across else None, "spacing": z, "unit": unit}


def pixels_per(unit: str, image: Any, *, limit: int) -> tuple[int, int] | None:
    """Return the resolution in whole pixels per `unit`, or None if 1 to `limit` cannot express it."""
    factor = ratio(unit, image.unit) if standard(image.unit) in METRES else None
    if image.resolution is None or factor is None:
        return None
    x, y = (round(value * factor) for value in image.resolution)
    return (x, y) if min(x, y) >= 1 and max(x, y) <= limit else None
