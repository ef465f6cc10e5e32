"""The record, inside an output, of the version and the settings that made it.

It is JSON: ``{"version": 1, "steps": [{"software": "proxsplit 1.1.0", ...}]}``, the earliest step first.
"""

import functools
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .image import Image

KEY = "proxsplit"  # of the entry, chunk or annotation that holds it
_VERSION = 1


@functools.cache
def software() -> str:
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):
        return f"proxsplit {metadata.version('proxsplit')}"
    return "proxsplit"


def with_step(image: Image, **step: Any) -> Image:
    """Return the image with one more step in its history."""
    steps = [*image._origin.get("steps", ()), {"software": software(), **step}]
    return replace(image, _origin={**image._origin, "steps": steps})


def to_record(image: Image) -> dict[str, Any] | None:
    text = to_text(image)
    return json.loads(text) if text else None


def to_text(image: Image) -> str | None:
    """Return the record as one line of printable ASCII, with nothing that a format would take for markup."""
    if not (steps := image._origin.get("steps")):
        return None
    text = json.dumps({"version": _VERSION, "steps": steps}, default=str)
    return text.translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "=<>\x7f"})


def from_text(text: Any) -> dict[str, Any]:
    """Return the entry of `Image._origin` for a record, and none for what is not one."""
    with suppress(TypeError, ValueError, KeyError, RecursionError):
        record = text if isinstance(text, dict) else json.loads(text)
        if record["version"] == _VERSION and isinstance(record["steps"], list):
            return {"steps": record["steps"]}
    return {}
