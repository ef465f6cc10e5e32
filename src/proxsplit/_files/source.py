"""What the reader of each format provides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .image import Image

# Called with the shape and type of the samples as soon as they are known, and with the number of copies of
# them that decoding will hold at once. It raises if that is too much.
Admit = Callable[[tuple[int, ...], np.dtype, int], None]


@dataclass(frozen=True)
class Source:
    """An open file whose header has been read."""

    shape: tuple[int, ...]
    dtype: np.dtype
    decode: Callable[[], np.ndarray]  # The costly part: samples of that shape and type.
    arrange: Callable[[np.ndarray], Image]  # Views and metadata only, so it also works on a placeholder.
    sliceable: bool = False  # Whether the format's `open_array` gives exactly `Image.pixels`.
