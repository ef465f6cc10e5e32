"""JPEG files, through Pillow."""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL.Image import fromarray
from PIL.JpegImagePlugin import JpegImageFile

from .. import provenance
from ..colour import cmyk_to_rgb
from ..errors import Refusal, StrPath, damaged
from ..exif import current_tags, split_exif, to_block
from ..extras import CMYK, EXIF, PHOTOSHOP, TEXT, XMP, as_text
from ..image import Image
from ..orientation import upright
from ..source import Source
from ..units import pixels_per

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # Stuffed zeros and restarts belong to a scan.
_END_OF_IMAGE = 0xD9
_ARITHMETIC_FRAMES = {0xC9, 0xCA, 0xCB}
_MAX_SEGMENT = 65533  # bytes
_COMMENT, _APP1, _APP13 = b"\xff\xfe", b"\xff\xe1", b"\xff\xed"
_XMP_NAME = b"http://ns.adobe.com/xap/1.0/\0"
_HISTORY_NAME = f"{provenance.KEY} ".encode()
# The segments that Pillow reads into other fields, or that tell how the old pixels were coded.
_UNDERSTOOD = (b"JFIF", b"JFXX", b"Exif", b"ICC_PROFILE", b"Adobe", b"Ducky")


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with open(path, "rb") as file:
        header = _open(file)
    grey, inks = header.mode == "L", header.mode == "CMYK"
    shape = (header.height, header.width) if grey else (header.height, header.width, 3)
    profile = header.info.get("icc_profile") or None
    orientation, exif = split_exif(header.info.get("exif"))
    extras, history = _segments(header.applist)
    x, y = map(float, header.info.get("dpi", (0, 0)))
    calibrated = x > 0 and y > 0

    def decode() -> np.ndarray:
        samples = _decode_whole(Path(path).read_bytes())
        return cmyk_to_rgb(samples, profile) if inks else samples

    def arrange(samples: np.ndarray) -> Image:
        image = Image(
            samples,
            axes="YX" if grey else "YXS",
            icc_profile=None if inks else profile,
            resolution=(x, y) if calibrated else None,
            unit="inch" if calibrated else None,
            _extras=exif | extras | ({CMYK: True} if inks else {}),
            _origin=history,
        )
        return upright(image, orientation)

    yield [Source(shape, np.dtype(np.uint8), decode, arrange, copies=8 if inks else 4)]


def _segments(segments: list[tuple[str, bytes]]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the extras in the comments and application segments, and our own record."""
    extras: dict[str, Any] = {}
    comments, history = [], {}
    for name, body in segments:
        if body.startswith(_HISTORY_NAME) and (record := provenance.from_text(body[len(_HISTORY_NAME) :])):
            history = record
        elif name == "COM":
            comments.append(as_text(body.rstrip(b"\0")))
        elif body.startswith(_XMP_NAME):
            extras[XMP] = body.removeprefix(_XMP_NAME)
        elif name == "APP13":
            extras.setdefault(PHOTOSHOP, []).append(body)
        elif not body.startswith(_UNDERSTOOD):
            extras[f"JPEG's {name} segment"] = True
    return extras | ({TEXT: {"Comment": "\n".join(comments)}} if comments else {}), history


def _open(file: BinaryIO) -> Any:
    # `PIL.Image.open` would add a limit of its own, of 179 megapixels.
    with warnings.catch_warnings(action="ignore"):  # They are about broken EXIF.
        try:
            return JpegImageFile(file)
        except SyntaxError as error:
            if "cannot handle" in str(error):
                raise Refusal(f"this kind of JPEG is not supported ({error}); convert it to TIFF") from None
            raise


def _decode_whole(data: bytes) -> np.ndarray:
    """Decode, refusing a scan that stops early, which libjpeg would complete with grey.

    A whole scan ignores bytes that are put after it, and a short one takes them for pixels.
    """
    end, markers = _walk(data)
    padded = None
    if not markers & _ARITHMETIC_FRAMES:  # An arithmetic coder may leave out its last bytes.
        padded = zlib.crc32(_open(io.BytesIO(data[:end] + bytes(range(85, 255)) + data[end:])).tobytes())
    samples = np.array(_open(io.BytesIO(data)))
    if padded not in (None, zlib.crc32(samples.data)):
        raise damaged("its data end before its last pixel")
    return samples


def _walk(data: bytes) -> tuple[int, set[int]]:
    """Return where the main picture ends, past any thumbnail inside it, and the markers on the way."""
    markers: set[int] = set()
    position = 2
    while found := _MARKER.search(data, position):
        if found[0][1] == _END_OF_IMAGE:
            end = found.start()
            while data[end - 1] == 0xFF:  # Fill bytes belong to the marker.
                end -= 1
            return end, markers
        markers.add(found[0][1])
        position = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
    raise damaged("it ends before its closing marker")


def write(file: BinaryIO, image: Image, quality: int, **_: Any) -> set[str]:
    """Write one 8-bit picture, and return the names of the metadata that was kept."""
    kept = {"icc_profile"}
    options: dict[str, Any] = {"quality": quality, "subsampling": "4:4:4", "icc_profile": image.icc_profile}
    if density := pixels_per("inch", image, limit=2**16 - 1):
        options["dpi"] = density
        kept.add("resolution")
    extras, segments = image._extras, {}
    if EXIF in extras:
        segments[EXIF] = [(_APP1, to_block(current_tags(image)))]
    if XMP in extras:
        segments[XMP] = [(_APP1, _XMP_NAME + extras[XMP])]
    segments[PHOTOSHOP] = [(_APP13, body) for body in extras.get(PHOTOSHOP, ())]
    if history := provenance.to_text(image):
        segments[provenance.KEY] = [(_COMMENT, _HISTORY_NAME + history.encode())]
    lines = [text if key == "Comment" else f"{key}: {text}" for key, text in extras.get(TEXT, {}).items()]
    segments[TEXT] = [(_COMMENT, "\n".join(lines).encode(errors="replace"))] if lines else []
    options["extra"] = b""
    for name, parts in segments.items():
        if all(len(body) <= _MAX_SEGMENT for _, body in parts):
            options["extra"] += b"".join(mark + (len(body) + 2).to_bytes(2) + body for mark, body in parts)
            kept.add(name)
    fromarray(image.pixels).save(file, "JPEG", **options)
    return kept
