"""Units of length, as image files spell them."""

from .image import Image

METRES = {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0}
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
