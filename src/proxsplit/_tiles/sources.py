"""Image files as arrays that any process can slice, without reading the rest."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _files as files
from .._files.atomic import CheckedFile
from .._files.errors import reading
from .._files.image import blank
from .._files.table import FORMATS, Format
from .._vectors import Array, Shape


@dataclass(frozen=True)
class FileArray:
    """It holds only a name, and opens the file for each slice, so no pages of it stay in memory."""

    path: str
    format: Format
    shape: Shape
    dtype: np.dtype
    series: tuple[int, ...] = (0,)  # Several lie along the first axis.

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        """Index with slices and numbers. A format is shown one slice for each axis."""
        parts = [*index] if isinstance(index, tuple) else [index]
        parts += [slice(None)] * (self.ndim - len(parts))
        region = tuple(part if isinstance(part, slice) else slice(part, part + 1 or None) for part in parts)
        if len(self.series) == 1:
            block = self._read(self.series[0], region)
        else:
            block = np.stack([self._read(number, region[1:]) for number in self.series[region[0]]])
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in parts)]

    def _read(self, series: int, index: Any) -> Array:
        with reading(self.path), self.format.module.open_array(self.path, series) as array:
            return np.array(array[index], self.dtype)


@dataclass(frozen=True)
class Input:
    pixels: FileArray
    image: files.Image  # The metadata and alpha. Its own pixels are not to be read.
    companions: tuple[str, ...]


def open_input(path: str, scratch: Path, series: int | str | None = None) -> Input:
    """Open an image. One that cannot be read in parts, such as a PNG, is decoded into `scratch`."""
    header = files.read_header(path, series=series, limited=False)
    if header.sliceable:
        pixels = FileArray(os.path.abspath(path), header.format, header.shape, header.dtype, header.series)
        return Input(pixels, header.blank, header.companions)
    image = files.read_image(path, series=series)
    pixels = spill(image.pixels, scratch)
    return Input(pixels, replace(image, pixels=blank(pixels.shape, pixels.dtype)), header.companions)


def spill(array: Array, scratch: Path) -> FileArray:
    """Put an array where every worker can read the part that it needs."""
    with CheckedFile(path := os.path.abspath(scratch / f"{secrets.token_hex(8)}.npy")) as file:
        np.save(file, array)
    return FileArray(path, next(row for row in FORMATS if row.name == "NPY"), array.shape, array.dtype)


def fingerprint(path: str) -> str:
    """A digest of the name, size and time of change of each file of an input, which needs no pixel read."""
    digest = hashlib.sha256()
    for file in _files(path):
        status = os.stat(file)
        digest.update(repr((os.path.relpath(file, path), status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


def _files(path: str) -> Iterator[str]:
    if os.path.isdir(path):
        for name in sorted(os.listdir(path)):
            yield from _files(os.path.join(path, name))
    else:
        yield path
