"""Image files as arrays that any process can slice, without reading the rest."""

import hashlib
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _files as files
from .._files.errors import reading
from .._vectors import Array, Shape
from .extra import require
from .zarr_reading import open_zarr


@dataclass(frozen=True)
class FileArray:
    """It holds only a name, and opens the file for each slice, so no pages of it stay in memory."""

    path: str
    format: str
    shape: Shape
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        with reading(self.path), self._opened() as array:
            return np.array(array[index], self.dtype)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        if self.format == "ZARR":
            yield open_zarr(self.path)[0]
        elif self.format == "NPY":
            yield np.load(self.path, mmap_mode="r")
        else:
            import tifffile

            with tifffile.TiffFile(self.path) as tiff:
                series = tiff.series[0]
                if series.dataoffset is not None:
                    yield np.memmap(
                        self.path, tiff.byteorder + self.dtype.char, "r", series.dataoffset, self.shape
                    )
                    return
                files.check_memory(math.prod(series.keyframe.chunks) * self.dtype.itemsize)
                with series.aszarr(level=0) as store:
                    yield require("zarr").open(store, mode="r")


@dataclass(frozen=True)
class Input:
    pixels: FileArray
    image: files.Image  # The metadata and alpha. Its own pixels are not to be read.
    ome: dict[str, Any] | None = None
    zarr_format: int = 3


@contextmanager
def open_input(path: str, scratch: str) -> Iterator[Input]:
    """Open an image. One that cannot be read in parts, such as a PNG, is decoded into `scratch`."""

    def sliced(path: str, format: str, image: files.Image) -> FileArray:
        return FileArray(
            os.path.abspath(path), format, image.pixels.shape, image.pixels.dtype.newbyteorder("=")
        )

    if os.path.isdir(path):
        require("zarr")
        with reading(path):
            array, image, ome = open_zarr(path)
        yield Input(sliced(path, "ZARR", image), image, ome, array.metadata.zarr_format)
        return
    header = files.read_header(path, limited=False)
    if header.as_stored:
        yield Input(sliced(path, header.format, header.blank), header.blank)
        return
    image = files.read_image(path)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=scratch) as folder:
        with files.CheckedFile(copy := os.path.join(folder, "pixels.npy")) as file:
            np.save(file, image.pixels)
        yield Input(sliced(copy, "NPY", image), image)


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
