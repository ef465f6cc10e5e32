"""Reading an image, or only its header, whatever its format."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .errors import Refusal, StrPath, reading
from .image import Image
from .limits import check_memory, check_size
from .source import Source
from .table import FORMATS, Format, stored_format


@dataclass(frozen=True)
class Header:
    """What `read_image` would return, learnt without decoding."""

    format: Format
    blank: Image  # All the metadata, on read-only zeros that take no memory.
    sliceable: bool  # Whether the pixels can be read in parts.
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str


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
    with _opened(path, decoding=False, limited=limited) as (format, source):
        blank = source.arrange(np.broadcast_to(np.zeros((), source.dtype), source.shape))
        return Header(format, blank, source.sliceable, blank.pixels.shape, blank.pixels.dtype, blank.axes)


def detect_format(path: StrPath) -> str | None:
    """Return the name of the format of a file, if it is one of ours."""
    format = stored_format(path)
    if format is None and not os.path.getsize(path):
        raise Refusal("the file is empty")
    return format.name if format else None


@contextmanager
def _opened(path: StrPath, *, decoding: bool, limited: bool = True) -> Iterator[tuple[Format, Source]]:
    def admit(shape: tuple[int, ...], dtype: np.dtype, copies: int) -> None:
        if limited:
            check_size(shape[:-1] if shape[-1] == 1 else shape)
        if decoding:
            check_memory(math.prod(shape) * dtype.itemsize * copies)

    with reading(os.fspath(path)):
        format = stored_format(path) if detect_format(path) else None
        if format is None:
            names = ", ".join(row.name for row in FORMATS)
            raise Refusal(f"it is not a {names} file, or is corrupt; convert it to one of these")
        with format.module.open_source(path, admit) as source:
            yield format, source
