"""The picture of --compare."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._vectors import Array
from .panels import sheet

_LONGEST = 2048  # A larger image is cropped, since shrinking it would hide the blur.
_MOST_CHANNELS = 8


def before_and_after(before: Sequence[Any], after: Sequence[Any], bit_depth: int) -> Array:
    """Return a row for each of the arranged channels, with one black and one white for both its halves."""
    rows = []
    for number, pair in enumerate(list(zip(before, after, strict=True))[:_MOST_CHANNELS], 1):
        old, new = map(_middle, pair)
        if pair[0].dtype.kind == "u" and bit_depth <= 8:
            black, white = 0, 2**bit_depth - 1
        else:
            black, white = np.quantile(new, [0.001, 0.999])
        name = f", channel {number}" if len(before) > 1 else ""
        span = white - black or 1
        rows.append([(f"Before{name}", (old - black) / span), (f"After{name}", (new - black) / span)])
    return sheet(rows)


def _middle(channel: Any) -> Array:
    """The centre of the middle plane, in grey or RGB."""
    *frames, height, width, colours = channel.shape
    window = (slice(max(n - _LONGEST, 0) // 2, (n + _LONGEST) // 2) for n in (height, width))
    plane = np.asarray(channel[(*(n // 2 for n in frames), *window)], float)
    return plane if colours == 3 else plane[..., 0]
