"""Reading an image, or only its header, whatever its format."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from . import jpeg, npy, png, tiff_reading
from .errors import Refusal, StrPath, reading
from .image import Image
from .limits import check_memory, check_size
from .source import Source

_SIGNATURES = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NPY": (b"\x93NUMPY",),
}
_OPENERS = {
    "PNG": png.open_source,
    "JPEG": jpeg.open_source,
    "TIFF": tiff_reading.open_source,
    "NPY": npy.open_source,
}


@dataclass(frozen=True)
class Header:
    """What `read_image` would return, learnt without decoding."""

    format: str
    blank: Image  # All the metadata, on read-only zeros that take no memory.
    as_stored: bool  # Whether tifffile's first series, or a memory map of the .npy file, is `Image.pixels`.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.blank.pixels.shape

    @property
    def dtype(self) -> np.dtype:
        return self.blank.pixels.dtype

    @property
    def axes(self) -> str:
        return self.blank.axes


def read_image(path: StrPath) -> Image:
    """Read a PNG, TIFF, JPEG or .npy file.

    The format is told from the content. The pixels keep the type and scale of the file, but are turned
    upright and given the usual polarity. A palette and CMYK become RGB, except that the palette of an ImageJ
    file is only its display table. Samples of fewer than 8 bits are spread over 0 to 255.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Image
        The pixels, their axes, alpha and metadata.

    Raises
    ------
    OSError
        If the file cannot be opened.
    ValueError
        If it is truncated, corrupt or not an image, if its pages differ in size, or if its header states
        more than 2**36 samples or more than the available memory can hold.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ps.io.write_image(f"{folder}/black.png", np.zeros((4, 6, 3), np.uint16))
    ...     image = ps.io.read_image(f"{folder}/black.png")
    >>> image, image.channel_axis
    (<Image YXS 4×6×3, 16-bit uint16>, -1)
    """
    with _opened(path, decoding=True) as (_, source):
        image = source.arrange(source.decode())
        alpha = None if image.alpha is None else np.ascontiguousarray(image.alpha)
        return replace(image, pixels=np.ascontiguousarray(image.pixels), alpha=alpha)


def read_header(path: StrPath, *, limited: bool = True) -> Header:
    """Describe an image without decoding it. The size limit applies if `limited`, and memory does not."""
    with _opened(path, decoding=False, limited=limited) as (name, source):
        zeros = np.broadcast_to(np.zeros((), source.dtype), source.shape)
        return Header(name, source.arrange(zeros), source.as_stored)


def detect_format(path: StrPath) -> str | None:
    """Return the format that the first bytes of a file announce, if any."""
    with open(path, "rb") as file:
        start = file.read(8)
    if not start:
        raise Refusal("the file is empty")
    return next((name for name, signatures in _SIGNATURES.items() if start.startswith(signatures)), None)


@contextmanager
def _opened(path: StrPath, *, decoding: bool, limited: bool = True) -> Iterator[tuple[str, Source]]:
    def admit(shape: tuple[int, ...], dtype: np.dtype, copies: int) -> None:
        if limited:
            check_size(shape[:-1] if shape[-1] == 1 else shape)
        if decoding:
            check_memory(math.prod(shape) * dtype.itemsize * copies)

    with reading(os.fspath(path)):
        name = detect_format(path)
        if name is None:
            raise Refusal(
                "it is not a PNG, TIFF, JPEG or .npy file, or is corrupt; convert it to one of these"
            )
        with _OPENERS[name](path, admit) as source:
            yield name, source
