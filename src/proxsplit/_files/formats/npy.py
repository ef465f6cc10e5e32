"""NumPy's .npy files."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from ..errors import Refusal, StrPath, damaged
from ..image import Image, check_samples
from ..source import Source


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with open(path, "rb") as file:
        if npy_format.read_magic(file) == (1, 0):
            shape, fortran_order, stored = npy_format.read_array_header_1_0(file)
        else:
            shape, fortran_order, stored = npy_format.read_array_header_2_0(file)
        try:
            check_samples(shape, stored)
        except (TypeError, ValueError) as error:
            raise Refusal(error) from None
        end = file.tell() + math.prod(shape) * stored.itemsize
    dtype = stored.newbyteorder("=")

    def check() -> None:
        if end > os.path.getsize(path):
            raise damaged("it ends before its last pixel")

    def decode() -> np.ndarray:
        array = np.load(path, allow_pickle=False)
        return array if stored.isnative else array.byteswap(inplace=True).view(dtype)

    yield [Source(shape, dtype, decode, Image, 2 if fortran_order else 1, check, sliceable=True)]


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator[np.ndarray]:
    yield np.load(path, mmap_mode="r")


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write the pixels, and return the metadata that was kept: none."""
    np.save(file, image.pixels, allow_pickle=False)
    return set()
