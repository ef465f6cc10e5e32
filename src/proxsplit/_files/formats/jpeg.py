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

from ..colour import cmyk_to_rgb
from ..errors import Refusal, StrPath, damaged
from ..image import CMYK, EXIF, Image
from ..orientation import split_exif, upright
from ..source import Admit, Source
from ..units import pixels_per

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # Stuffed zeros and restarts belong to a scan.
_END_OF_IMAGE = 0xD9
_ARITHMETIC_FRAMES = {0xC9, 0xCA, 0xCB}
_MAX_SEGMENT = 65533


@contextmanager
def open_source(path: StrPath, admit: Admit) -> Iterator[Source]:
    with open(path, "rb") as file:
        header = _open(file)
    grey, inks = header.mode == "L", header.mode == "CMYK"
    shape = (header.height, header.width) if grey else (header.height, header.width, 3)
    dtype = np.dtype(np.uint8)
    admit(shape, dtype, 8 if inks else 4)
    profile = header.info.get("icc_profile") or None
    orientation, exif = split_exif(header.info.get("exif"))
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
            _extras={name: value for name, value in {EXIF: exif, CMYK: inks}.items() if value},
        )
        return upright(image, orientation)

    yield Source(shape, dtype, decode, arrange)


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


def write(file: BinaryIO, image: Image, quality: int) -> set[str]:
    """Write one 8-bit picture, and return the names of the metadata that was kept."""
    kept = {"icc_profile"}
    options: dict[str, Any] = {"quality": quality, "subsampling": "4:4:4", "icc_profile": image.icc_profile}
    if density := pixels_per("inch", image, limit=2**16 - 1):
        options["dpi"] = density
        kept.add("resolution")
    if 0 < len(image._extras.get(EXIF, b"")) <= _MAX_SEGMENT:
        options["exif"] = image._extras[EXIF]
        kept.add(EXIF)
    fromarray(image.pixels).save(file, "JPEG", **options)
    return kept
