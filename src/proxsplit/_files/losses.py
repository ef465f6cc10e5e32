"""Naming what became of values and metadata that a format could not hold."""

from typing import Any

from .depth import Encoding
from .image import Image

_NOTABLE = 0.005  # of the light, which rounds to 1%
_FIELDS = {
    "alpha": "alpha",
    "icc_profile": "the ICC profile",
    "resolution": "the resolution",
    "spacing": "the Z spacing",
    "frame_interval": "the frame interval",
}
_RECORDS = {"channels": "the names and optics of the channels", "positions": "the names and stage positions"}


def losses(
    stored: Image,
    model: Image,
    encoding: Encoding,
    clipped: int,
    kept: set[str],
    *,
    expected: bool,
    light: Any = (0, 0),
) -> str:
    """Describe all that was clipped, rescaled or dropped. Rounding floats may be `expected`.

    `light` is that of `Encoding.light`.
    """
    changes = []
    floats = model.pixels.dtype.kind == "f"
    span = f"{encoding.black:g} to {encoding.white:g}"
    if encoding.dtype.kind != "f":
        customary = encoding.keeps_scale or (encoding.black, encoding.white) in ((0, 1), (0, 255))
        if not customary or (floats and not expected):
            how = "rounded" if encoding.keeps_scale else "rescaled"
            changes.append(f"the range {span} of {model.pixels.dtype} was {how} to {encoding.bits} bits")
    elif model.bit_depth == 64 and not floats and not expected:
        changes.append(f"{model.pixels.dtype} was stored as {encoding.dtype}")
    if clipped:
        changes.append(f"{clipped:,} sample{'s were' if clipped > 1 else ' was'} clipped to the range {span}")
    if clipped and light[0] >= _NOTABLE * light[1] > 0:
        changes[-1] += (
            f", which lost {light[0] / light[1]:.0%} of the light (use dtype='float32' in a TIFF to keep it)"
        )
    present = {key: words for key, words in _FIELDS.items() if getattr(stored, key) is not None}
    present |= {key: words for key, words in _RECORDS.items() if getattr(stored, key)}
    present |= {key: key for key in stored._extras}
    if dropped := [words for key, words in present.items() if key not in kept]:
        changes.append(f"dropped {', '.join(dropped)}")
    return "; ".join(changes)
