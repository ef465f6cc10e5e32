"""PNG files. The pixels go through libpng, which unlike Pillow keeps 16-bit colour."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from .. import provenance
from ..errors import StrPath, damaged, held_log
from ..exif import current_tags, split_exif, to_block
from ..extras import ANIMATION, BACKGROUND, EXIF, PNG_COLOUR, TEXT, XMP
from ..image import Image, count, join_alpha
from ..orientation import upright
from ..source import Source
from ..units import METRES, pixels_per

_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
_PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
# These tell how the old pixels were stored or when, and are true of no others.
_OUTDATED_CHUNKS = (b"sBIT", b"hIST", b"sPLT", b"tIME", b"fcTL", b"fdAT", b"iDOT")
_XMP_KEYWORD = "XML:com.adobe.xmp"
_SIGNATURE = 8  # bytes
_END_OF_IHDR = 33  # bytes: the signature, and the header chunk that must come first
_MAX_INFLATED = 2**26  # bytes that a compressed chunk may grow to


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with open(path, "rb") as file:
        places = list(_walk(file))
        chunks = {name: _body(file, at) for name, at, _ in places if name in (b"IHDR", b"PLTE", b"tRNS")}
        if not chunks.get(b"IHDR"):
            raise damaged("it has no header")
        width, height, bits, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"] or b"")
        coloured = bool(colour_type & 2)
        transparent = bool(colour_type & 4) or b"tRNS" in chunks
        shape = (height, width, (3 if coloured else 1) + transparent)
        others = [(name, at) for name, at, _ in places if name not in (*_PIXEL_CHUNKS, *_OUTDATED_CHUNKS)]
        orientation, fields = _metadata(path, [(name, _body(file, at)) for name, at in others], chunks)

        def check() -> None:
            if places[-1][0] != b"IEND":
                raise damaged("it ends before its last chunk")

        def decode() -> np.ndarray:
            """libpng is shown the pixels alone, so no damage to the metadata can stop it."""
            stream = io.BytesIO()
            for name, at, size in [(b"IHDR", 0, _SIGNATURE), *places]:
                if name in _PIXEL_CHUNKS:
                    file.seek(at)
                    stream.write(file.read(size))
            with held_log("imagecodecs"):
                return imagecodecs.png_decode(stream.getvalue()).reshape(shape)

        def arrange(samples: np.ndarray) -> Image:
            pixels, axes = (samples[..., :3], "YXS") if coloured else (samples[..., 0], "YX")
            alpha = samples[..., -1] if transparent else None
            return upright(Image(pixels, axes=axes, alpha=alpha, **fields), orientation)

        yield [Source(shape, np.dtype(np.uint16 if bits == 16 else np.uint8), decode, arrange, 2, check)]


def _walk(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, the start and the size of each chunk that is there in full."""
    position, end, name = _SIGNATURE, file.seek(0, io.SEEK_END), b""
    while position + 12 <= end and name != b"IEND":
        file.seek(position)
        length, name = struct.unpack(">I4s", file.read(8))
        length = 0 if name == b"IEND" else length
        if position + length + 12 <= end:
            yield name, position, length + 12
        position += length + 12


def _body(file: BinaryIO, position: int) -> bytes | None:
    """Return the content of a chunk, or None if its checksum is wrong."""
    file.seek(position)
    length, name = struct.unpack(">I4s", file.read(8))
    body = file.read(length)
    return body if file.read(4) == struct.pack(">I", zlib.crc32(name + body)) else None


def _metadata(
    path: StrPath, chunks: list[tuple[bytes, Any]], layout: dict[bytes, Any]
) -> tuple[int, dict[str, Any]]:
    """Return the orientation, and the fields of `Image`."""
    orientation = 1
    extras: dict[str, Any] = {}
    fields: dict[str, Any] = {"_extras": extras}
    for name, body in chunks:
        label = name.decode("ascii", "replace")
        try:
            if body is None:
                raise ValueError("wrong checksum")
            if name in _COLOUR_CHUNKS:
                extras.setdefault(PNG_COLOUR, {})[name] = body
            elif name == b"bKGD":
                extras[BACKGROUND] = _background(body, layout)
            elif name == b"iCCP":
                fields["icc_profile"] = _inflate(body.partition(b"\0")[2][1:])
            elif name == b"pHYs":
                x, y, per_metre = struct.unpack(">IIB", body)
                if per_metre and x and y:
                    fields.update(resolution=(x * METRES["inch"], y * METRES["inch"]), unit="inch")
                elif x and y and x != y:
                    fields.update(resolution=(float(x), float(y)))
            elif name == b"eXIf":
                orientation, exif = split_exif(body)
                extras |= exif
            elif name in _TEXT_CHUNKS:
                keyword, text = _text(name, body)
                if keyword == _XMP_KEYWORD:
                    extras[XMP] = text.encode()
                elif keyword == provenance.KEY and (history := provenance.from_text(text)):
                    fields["_origin"] = history
                else:  # A keyword may come several times.
                    texts = extras.setdefault(TEXT, {})
                    texts[keyword] = f"{texts[keyword]}\n{text}" if keyword in texts else text
            else:
                extras[ANIMATION if name == b"acTL" else f"PNG's {label} chunk"] = True
        except (ValueError, ZeroDivisionError, struct.error, zlib.error):
            warnings.warn(f"{path}: its {label} chunk is damaged, and was left out", stacklevel=1)
    return orientation, fields


def _background(body: bytes, layout: dict[bytes, Any]) -> list[float]:
    if len(body) == 1:  # an index
        return [level / 255 for level in struct.unpack_from("3B", layout.get(b"PLTE") or b"", 3 * body[0])]
    return [min(level / (2 ** layout[b"IHDR"][8] - 1), 1) for level in np.frombuffer(body, ">u2").tolist()]


def _text(name: bytes, body: bytes) -> tuple[str, str]:
    keyword, rest = body.split(b"\0", 1)
    if name != b"iTXt":
        return keyword.decode("latin-1"), (rest if name == b"tEXt" else _inflate(rest[1:])).decode("latin-1")
    _, _, text = rest[2:].split(b"\0", 2)  # past the language and the translated keyword
    return keyword.decode("latin-1"), (_inflate(text) if rest[0] else text).decode()


def _inflate(compressed: bytes) -> bytes:
    stream = zlib.decompressobj()
    content = stream.decompress(compressed, _MAX_INFLATED)
    if not stream.eof:
        raise ValueError("cut short, or too long")
    return content


def _text_chunk(keyword: str, text: str) -> tuple[bytes, bytes]:
    head = (keyword.encode("latin-1", "replace").replace(b"\0", b" ")[:79] or b"Comment") + b"\0"
    if text.isascii() and keyword != _XMP_KEYWORD:
        return b"tEXt", head + text.encode()
    return b"iTXt", head + bytes(4) + text.encode(errors="replace")


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write one 8- or 16-bit picture, and return the names of the metadata that was kept."""
    kept = {"alpha", "icc_profile", EXIF, PNG_COLOUR, TEXT, XMP}
    chunks = dict(image._extras.get(PNG_COLOUR, {}))
    if len(background := image._extras.get(BACKGROUND, ())) == count(image, "S"):
        chunks[b"bKGD"] = (
            np.rint(np.multiply(background, np.iinfo(image.pixels.dtype).max)).astype(">u2").tobytes()
        )
        kept.add(BACKGROUND)
    if image.icc_profile:
        chunks.pop(b"sRGB", None)
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(image.icc_profile)
    if EXIF in image._extras:
        chunks[b"eXIf"] = to_block(current_tags(image)).removeprefix(b"Exif\0\0")
    if density := pixels_per("m", image, limit=2**31 - 1):
        chunks[b"pHYs"] = struct.pack(">IIB", *density, 1)
    elif image.resolution and not image.unit and all(v % 1 == 0 and 0 < v < 2**31 for v in image.resolution):
        chunks[b"pHYs"] = struct.pack(">IIB", *map(int, image.resolution), 0)
    if b"pHYs" in chunks:
        kept.add("resolution")
    texts = [*image._extras.get(TEXT, {}).items(), (provenance.KEY, provenance.to_text(image))]
    texts += [(_XMP_KEYWORD, image._extras[XMP].decode(errors="replace"))] if XMP in image._extras else []

    encoded = memoryview(imagecodecs.png_encode(np.ascontiguousarray(join_alpha(image))))
    file.write(encoded[:_END_OF_IHDR])
    for name, body in [*chunks.items(), *(_text_chunk(key, text) for key, text in texts if text is not None)]:
        file.write(struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body)))
    file.write(encoded[_END_OF_IHDR:])
    return kept
