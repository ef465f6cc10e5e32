"""EXIF, as the tags of the main directory, with a dictionary for each directory that these point to."""

import warnings
from typing import Any

from PIL.Image import Exif

from .extras import EXIF
from .image import Image
from .orientation import ORIENTATION_TAG

PHOTO, GPS, INTEROPERABILITY = 34665, 34853, 40965  # the tags that point to directories
DESCRIPTION = 270
DAMAGED = "the damaged EXIF data"
# Pairs of tags along X and Y: of the image's size, and of its resolution on paper and on the sensor.
_SIZES = ((256, 257), (40962, 40963))
_RESOLUTIONS = ((282, 283), (41486, 41487))


def split_exif(block: bytes | None) -> tuple[int, dict[str, Any]]:
    """Return the orientation in an EXIF block, and as extras the block for the upright picture.

    The thumbnail is left out, since it shows the picture as it was.
    """
    orientation = 1
    with warnings.catch_warnings(action="ignore"):
        try:
            exif = Exif()
            exif.load(block or b"")
            orientation = int(exif.pop(ORIENTATION_TAG, 1))
            return orientation, as_extras(to_tags(exif), orientation)
        except Exception:  # Cameras write all manner of broken EXIF beside sound pixels.
            return orientation, {DAMAGED: True}


def to_tags(exif: Exif) -> dict[int, Any]:
    tags = _unchanged(exif)
    for pointer in {PHOTO, GPS} & tags.keys():
        tags[pointer] = _unchanged(exif.get_ifd(pointer))
    if INTEROPERABILITY in tags.get(PHOTO, ()):
        tags[PHOTO][INTEROPERABILITY] = _unchanged(exif.get_ifd(INTEROPERABILITY))
    return tags


def as_extras(tags: dict[int, Any], orientation: int) -> dict[str, Any]:
    for directory in (tags, tags.get(PHOTO, {})) if orientation in range(5, 9) else ():
        for x, y in _RESOLUTIONS:
            if x in directory and y in directory:
                directory[x], directory[y] = directory[y], directory[x]
    return {EXIF: to_block(tags)} if tags else {}


def current_tags(image: Image) -> dict[int, Any]:
    """Return the tags of an image, with the size that it has now."""
    exif = Exif()
    with warnings.catch_warnings(action="ignore"):
        exif.load(image._extras.get(EXIF, b""))
        tags = to_tags(exif)
    for directory in (tags, tags.get(PHOTO, {})):
        for pair in _SIZES:
            for tag, axis in zip(pair, "XY", strict=True):
                if tag in directory:
                    directory[tag] = image.pixels.shape[image.axes.index(axis)]
    return tags


def to_block(tags: dict[int, Any]) -> bytes:
    exif = Exif()
    exif.update(tags)
    return exif.tobytes()


def _unchanged(directory: Any) -> dict[int, Any]:
    """Pillow reads text as Latin-1 and writes it as ASCII, which would make a question mark of a ©."""
    return {
        tag: value.encode("latin-1", "replace") if isinstance(value, str) and not value.isascii() else value
        for tag, value in directory.items()
    }
