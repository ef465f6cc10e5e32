"""Reading an image, or only its header, whatever its format."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from .errors import Refusal, StrPath, reading
from .image import Image
from .limits import check_memory, check_size
from .source import Source, choose, stacked
from .table import FORMATS, Format, is_store, named_format, stored_format


@dataclass(frozen=True)
class Header:
    """What `read_image` would return, learnt without decoding."""

    format: Format
    blank: Image  # All the metadata, on read-only zeros that take no memory.
    sliceable: bool  # Whether the pixels can be read in parts.
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    series: tuple[int, ...]  # the numbers of those that make up the image
    companions: tuple[str, ...]


def read_image(path: StrPath, *, series: int | str | None = None) -> Image:
    """Read a PNG, TIFF, JPEG, .npy, Zarr, FITS, ND2, CZI or LIF image.

    The format is told from the content. The pixels keep the type and scale of the file, but are turned
    upright and given the usual polarity. A palette and CMYK become RGB, except that the palette of an ImageJ
    file is only its display table. Samples of fewer than 8 bits are spread over 0 to 255.

    Parameters
    ----------
    path : str or path-like
        The file.
    series : int or str, optional
        One of several images in the file: its number from 0, or its name. By default they are all read, along
        a first axis ``P``, which needs them to have one size.

    Returns
    -------
    Image
        The pixels, their axes, alpha and metadata.

    Raises
    ------
    ImportError
        If the format needs an extra that is not installed. The message names it.
    OSError
        If the file cannot be opened.
    ValueError
        If it is truncated, corrupt or not an image, if its images differ in size, or if its header states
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
    with _opened(path, series, limited=True) as (_, source, _):
        check_memory(math.prod(source.shape) * source.dtype.itemsize * source.copies)
        source.check()
        image = source.arrange(source.decode())
        alpha = None if image.alpha is None else np.ascontiguousarray(image.alpha)
        # A file may claim fewer significant bits than it uses, as after binning.
        understated = image._origin.get("headroom") and int(image.pixels.max()) >> image.bit_depth
        depth = 0 if understated else image.bit_depth
        return replace(image, pixels=np.ascontiguousarray(image.pixels), alpha=alpha, bit_depth=depth)


def read_header(path: StrPath, *, series: int | str | None = None, limited: bool = True) -> Header:
    """Describe an image without decoding it. The size limit applies if `limited`, and memory does not."""
    with _opened(path, series, limited=limited) as (format, source, numbers):
        source.check()
        blank = source.describe()
        shape, dtype = blank.pixels.shape, blank.pixels.dtype
        return Header(format, blank, source.sliceable, shape, dtype, blank.axes, numbers, source.companions)


def companions(path: StrPath) -> tuple[str, ...]:
    """Return the other files that an image is spread over; none if it cannot be read."""
    unreadable = suppress(OSError, ValueError, ImportError)
    with (
        unreadable,
        warnings.catch_warnings(action="ignore"),
        _opened(path, 0, limited=False) as (_, source, _),
    ):
        return source.companions
    return ()


def detect_format(path: StrPath) -> str | None:
    """Return the name of the format of a file, if it is one of ours."""
    if (
        os.path.isdir(path)
        and not is_store(path)
        and named_format(path) in [row for row in FORMATS if row.markers]
    ):
        raise Refusal("it is a folder, and not a whole Zarr store; name an image file or a store")
    format = stored_format(path)
    if format is None and not os.path.getsize(path):
        raise Refusal("the file is empty")
    return format.name if format else None


@contextmanager
def _opened(
    path: StrPath, series: int | str | None, *, limited: bool
) -> Iterator[tuple[Format, Source, tuple[int, ...]]]:
    with reading(os.fspath(path)):
        format = stored_format(path) if detect_format(path) else None
        if format is None:
            names = f"{', '.join(row.name for row in FORMATS[:-1])} or {FORMATS[-1].name}"
            raise Refusal(f"it is not a {names} file, or is corrupt; convert it to one of these")
        with format.module.open_sources(path) as sources:
            numbers = tuple(choose(sources, series, os.fspath(path)))
            source = stacked([sources[number] for number in numbers], os.fspath(path))
            if limited:
                check_size(source.shape[:-1] if source.shape[-1] == 1 else source.shape)
            yield format, source, numbers
