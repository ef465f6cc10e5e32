"""PNG files. The pixels go through libpng, which unlike Pillow keeps 16-bit colour."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from ..errors import StrPath, damaged, held_log
from ..image import ANIMATION, EXIF, PNG_COLOUR, Image, join_alpha
from ..orientation import split_exif, upright
from ..source import Admit, Source
from ..units import METRES, pixels_per

_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_WANTED_CHUNKS = (b"IHDR", b"tRNS", b"iCCP", b"pHYs", b"eXIf", b"acTL", *_COLOUR_CHUNKS)
_END_OF_IHDR = 33  # bytes: the signature, and the header chunk that must come first
_MAX_PROFILE = 2**26  # bytes that a compressed chunk may grow to


@contextmanager
def open_source(path: StrPath, admit: Admit) -> Iterator[Source]:
    chunks, complete = _read_chunks(path)
    if b"IHDR" not in chunks:
        raise damaged("it has no header")
    width, height, bits, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    coloured = bool(colour_type & 2)
    transparent = bool(colour_type & 4) or b"tRNS" in chunks
    shape = (height, width, (3 if coloured else 1) + transparent)
    dtype = np.dtype(np.uint16 if bits == 16 else np.uint8)
    admit(shape, dtype, 2)
    if not complete:
        raise damaged("it ends before its last chunk")
    orientation, exif = split_exif(chunks.get(b"eXIf"))

    def decode() -> np.ndarray:
        with held_log("imagecodecs"):  # libpng's warnings are about chunks that it can do without.
            return imagecodecs.png_decode(Path(path).read_bytes()).reshape(shape)

    def arrange(samples: np.ndarray) -> Image:
        image = Image(
            samples[..., :3] if coloured else samples[..., 0],
            axes="YXS" if coloured else "YX",
            alpha=samples[..., -1] if transparent else None,
            **_metadata(chunks, exif),
        )
        return upright(image, orientation)

    yield Source(shape, dtype, decode, arrange)


def _read_chunks(path: StrPath) -> tuple[dict[bytes, bytes], bool]:
    """Return the chunks of metadata, and whether the closing chunk was reached."""
    chunks: dict[bytes, bytes] = {}
    size = os.path.getsize(path)
    with open(path, "rb") as file:
        position = 8
        while position + 12 <= size:
            file.seek(position)
            length, name = struct.unpack(">I4s", file.read(8))
            position += length + 12
            if name == b"IEND":
                return chunks, True
            if name in _WANTED_CHUNKS and position <= size:
                chunks[name] = file.read(length)
    return chunks, False


def _metadata(chunks: dict[bytes, bytes], exif: bytes | None) -> dict[str, Any]:
    colour = {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}
    extras = {EXIF: exif, PNG_COLOUR: colour, ANIMATION: b"acTL" in chunks}
    fields: dict[str, Any] = {"_extras": {name: value for name, value in extras.items() if value}}
    if b"iCCP" in chunks:
        compressed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        fields["icc_profile"] = zlib.decompressobj().decompress(compressed, _MAX_PROFILE)
    if b"pHYs" in chunks:
        x, y, per_metre = struct.unpack(">IIB", chunks[b"pHYs"])
        if per_metre and x and y:
            fields.update(resolution=(x * METRES["inch"], y * METRES["inch"]), unit="inch")
        elif x and y and x != y:
            fields.update(resolution=(float(x), float(y)))
    return fields


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write one 8- or 16-bit picture, and return the names of the metadata that was kept."""
    kept = {"alpha", "icc_profile", EXIF, PNG_COLOUR}
    chunks = dict(image._extras.get(PNG_COLOUR, {}))
    if image.icc_profile:
        chunks.pop(b"sRGB", None)
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(image.icc_profile)
    if EXIF in image._extras:
        chunks[b"eXIf"] = image._extras[EXIF].removeprefix(b"Exif\0\0")
    if density := pixels_per("m", image, limit=2**31 - 1):
        chunks[b"pHYs"] = struct.pack(">IIB", *density, 1)
    elif image.resolution and not image.unit and all(v % 1 == 0 and 0 < v < 2**31 for v in image.resolution):
        chunks[b"pHYs"] = struct.pack(">IIB", *map(int, image.resolution), 0)
    if b"pHYs" in chunks:
        kept.add("resolution")

    encoded = memoryview(imagecodecs.png_encode(np.ascontiguousarray(join_alpha(image))))
    file.write(encoded[:_END_OF_IHDR])
    for name, body in chunks.items():
        file.write(struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body)))
    file.write(encoded[_END_OF_IHDR:])
    return kept
