"""The tags that say nothing of how the pixels are stored: EXIF, XMP, GeoTIFF, copyright and the like."""

import io
import struct
import warnings
from typing import Any, BinaryIO

import tifffile
from PIL.Image import Exif
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from ... import exif
from ...extras import EXIF, GEOTIFF, TIFF_TAGS, XMP
from ...image import Image
from ...orientation import ORIENTATION_TAG

_BYTE, _ASCII, _LONG, _UNDEFINED = 1, 2, 4, 7
_XMP, _IPTC, _PHOTOSHOP = 700, 33723, 34377
# Those that describe the storage, or that are read into fields of `Image`.
_STRUCTURE = {254, 255, *range(256, 267), 270, 273, 274, *range(277, 285), *range(288, 294), 296, 297, 305}
_STRUCTURE |= {317, *range(320, 348), *range(512, 522), *range(529, 533), *range(32995, 32999), 34675}
_STRUCTURE |= {50838, 50839}
# Document name, make, model, date, artist, computer and copyright, which EXIF has too.
_DESCRIPTIVE = {269, 271, 272, 306, 315, 316, 33432}
_GEOGRAPHIC = {33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844}
# Names, the page's position, colorimetry and captions. Any other tag may hold offsets into the old file.
_PORTABLE = {285, 286, 287, 301, 318, 319, 32781, _IPTC, _PHOTOSHOP}
# tifffile writes no tag that points to a directory. These unassigned neighbours keep the places, in order.
_PLACEHOLDERS = {exif.PHOTO: exif.PHOTO + 1, exif.GPS: exif.GPS + 1}


def read_tags(page: Any) -> dict[str, Any]:
    """Return the extras in the tags of a page."""
    extras, left = _read_exif(page), []
    for tag in page.tags:
        if tag.code in _STRUCTURE or tag.code in _DESCRIPTIVE or tag.code in _PLACEHOLDERS:
            continue
        try:
            if tag.code == _XMP:
                extras[XMP] = tag.astuple()[3]
            elif tag.code in _GEOGRAPHIC | _PORTABLE or (tag.dtype == _ASCII and tag.name.isdecimal()):
                copy = _copy(tag)
                extras.setdefault(GEOTIFF if tag.code in _GEOGRAPHIC else TIFF_TAGS, []).append(copy)
            else:
                left.append(tag.name)
        except (ValueError, LookupError, struct.error):  # A damaged tag is no reason to refuse the pixels.
            left.append(tag.name)
    return extras | ({f"the TIFF tag{'s' * (len(left) > 1)} {' and '.join(left)}": True} if left else {})


def _copy(tag: Any) -> tuple[int, int, int, Any]:
    code, kind, count, raw, _ = tag.astuple()
    if code in (_IPTC, _PHOTOSHOP) or kind in (_BYTE, _ASCII, _UNDEFINED):
        return code, kind if kind in (_BYTE, _ASCII) else _UNDEFINED, len(raw), raw
    layout = tifffile.TIFF.DATA_FORMATS[kind]  # such as '2I' for a rational
    return code, kind, count, struct.unpack(f"{tag.parent.byteorder}{count * int(layout[0])}{layout[1]}", raw)


def _read_exif(page: Any) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        try:
            described = (tag for tag in page.tags if tag.code in _DESCRIPTIVE and tag.dtype == _ASCII)
            tags: dict[int, Any] = {tag.code: tag.astuple()[3].rstrip(b"\0") for tag in described}
            if any(pointer in page.tags for pointer in _PLACEHOLDERS):
                found = Exif()
                found.endian, found.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
                found.load_from_fp(page.parent.filehandle, page.offset)
                tags |= {tag: value for tag, value in exif.to_tags(found).items() if tag in _PLACEHOLDERS}
            return exif.as_extras(tags, page.tags.valueof(ORIENTATION_TAG, 1))
        except Exception:  # as in `split_exif`
            return {exif.DAMAGED: True}


def extra_tags(image: Image) -> list[tuple[Any, ...]]:
    """Return tifffile's `extratags` for the first page. `append_exif` completes them."""
    tags = [*image._extras.get(GEOTIFF, ()), *image._extras.get(TIFF_TAGS, ())]
    if XMP in image._extras:
        tags.append((_XMP, _BYTE, len(image._extras[XMP]), image._extras[XMP]))
    for code, value in exif.current_tags(image).items():
        if code in _PLACEHOLDERS:
            tags.append((_PLACEHOLDERS[code], _LONG, 1, 0))
        elif code in _DESCRIPTIVE and isinstance(value, str | bytes):
            tags.append((code, _ASCII, 0, value))
    return [(*tag, True) for tag in tags]


def append_exif(file: BinaryIO, image: Image) -> None:
    """Add EXIF's directories at the end of a little-endian TIFF, and point to them from its first page."""
    if EXIF not in image._extras:
        return
    file.flush()
    with tifffile.TiffFile(file.name) as tiff:
        big, places = tiff.is_bigtiff, {tag.code: tag.offset for tag in tiff.pages.first.tags}
    for code, entries in exif.current_tags(image).items():
        if code not in _PLACEHOLDERS:
            continue
        directory = ImageFileDirectory_v2(b"II+\0" + bytes(12) if big else b"II*\0" + bytes(4), group=code)
        directory.update({tag: value for tag, value in entries.items() if tag != exif.INTEROPERABILITY})
        file.write(bytes(file.seek(0, io.SEEK_END) % 2))
        start = file.tell()
        file.write(directory.tobytes(start))
        file.seek(places[_PLACEHOLDERS[code]])
        file.write(
            struct.pack("<HHQQ", code, 18, 1, start) if big else struct.pack("<HHII", code, _LONG, 1, start)
        )
