"""What an output records of the command that made it."""

import argparse
import math
import os
from collections.abc import Sequence
from typing import Any

from .._files import Image
from .._files.provenance import with_step

# These say where and how a command runs, and do not change its result.
_INCIDENTAL = {
    "inputs",
    "output",
    "format",
    "compare",
    "save_psf",
    "overwrite",
    "workers",
    "scheduler",
    "run",
}
_INCIDENTAL |= {"json", "explain", "quiet"}


def model_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that are in force, defaults included."""
    given = ((name, value) for name, value in vars(arguments).items() if name not in _INCIDENTAL)
    return {name: _shareable(value) for name, value in given if value is not None and value is not False}


def _shareable(value: Any) -> Any:
    """An output may be published, so a file is named without its folders."""
    if isinstance(value, list | tuple):
        return list(map(_shareable, value))
    is_path = isinstance(value, str) and os.path.exists(value)
    return os.path.basename(os.path.abspath(value)) if is_path else value


def with_history(image: Image, source: str, flags: dict[str, Any], chosen: Sequence[Any]) -> Image:
    """Add this command to the history of an image, with the values `chosen` from the data of each channel."""
    channels = [{name: float(getattr(own, name)) for name in ("noise_level", "weight")} for own in chosen]
    channels = [{name: value for name, value in own.items() if math.isfinite(value)} for own in channels]
    return with_step(image, command="deblur", input=_shareable(source), flags=flags, channels=channels)
