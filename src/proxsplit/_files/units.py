"""Units of length and time, as image files spell them."""

from .image import Image

METRES = {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0}
SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "µs": 1e-6}
SECONDS |= {"min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SPELLINGS = {"um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "in": "inch", "inches": "inch"}


def standard(unit: str | None) -> str | None:
    """Return our spelling of a unit, or the unit itself if it is unknown."""
    return _SPELLINGS.get(unit, unit) if unit else None


def pixels_per(unit: str, image: Image, *, limit: int) -> tuple[int, int] | None:
    """Return the resolution in whole pixels per `unit`, or None if 1 to `limit` cannot express it."""
    own = standard(image.unit)
    if image.resolution is None or own not in METRES:
        return None
    x, y = (round(value * METRES[unit] / METRES[own]) for value in image.resolution)
    return (x, y) if min(x, y) >= 1 and max(x, y) <= limit else None
