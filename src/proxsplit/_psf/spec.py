"""A PSF named in one word of a command line."""

import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .beads import from_beads
from .measured import Measurement, read_channels
from .models import airy, disk, gaussian, moffat, motion

_MODELS: dict[str, tuple[Callable[..., np.ndarray], str]] = {
    "gaussian": (gaussian, "gaussian:sigma=2"),
    "motion": (motion, "motion:length=15,angle=30"),
    "disk": (disk, "disk:radius=4"),
    "airy": (airy, "airy:radius=3"),
    "moffat": (moffat, "moffat:fwhm=3.5,beta=3"),
}
_BEADS = "beads:"


def is_file(spec: str) -> bool:
    return os.path.exists(spec) and not (os.path.isdir(spec) and "." not in spec)


def file_of(spec: str) -> str:
    """Return the path that a spec reads, if it reads any."""
    return spec if is_file(spec) or not spec.startswith(_BEADS) else _beads(spec)[0]


def _beads(spec: str) -> tuple[str, str]:
    path, comma, size = spec.removeprefix(_BEADS).partition(",size=")
    return path, comma + size


def measurements(spec: str) -> list[Measurement]:
    """Return the PSF of a spec such as ``gaussian:sigma=4,size=9``, or those of the file that `spec` names.

    The first parameter needs no name (``disk:4``), and ``x`` joins the values for several axes
    (``gaussian:sigma=2x1x1``). ``beads:FILE`` averages the beads in each channel of a file.
    """
    name, colon, arguments = spec.partition(":")
    name = name.strip().lower()
    if is_file(spec) or (name not in _MODELS and ("." in name or os.sep in name)):
        return read_channels(spec)
    if spec.startswith(_BEADS):
        path, options = _beads(spec)
        fields = read_channels(path)
        try:
            return [replace(f, values=from_beads(f.values, **parameters(options, ["size"]))) for f in fields]
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    if name not in _MODELS:
        examples = ", ".join(example for _, example in _MODELS.values())
        cause = f"there is no PSF called {name!r}" if colon else "there is no such file"
        raise ValueError(f"{spec}: {cause}; give a file or one of {examples}, optics, beads:FILE")
    model, example = _MODELS[name]
    try:
        names = list(inspect.signature(model).parameters)
        if names[0] not in (given := parameters(arguments, names)):
            raise ValueError(f"{names[0]} is missing")
        return [Measurement(spec, model(**given))]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{spec}: {error} (an example: {example})") from None


def parameters(text: str, names: list[str]) -> dict[str, Any]:
    """Return the numbers in text such as ``2,size=9x5``. One without a name is the first of `names`."""
    found: dict[str, Any] = {}
    for position, item in enumerate(filter(str.strip, text.split(","))):
        key, equals, value = (part.strip() for part in item.lower().rpartition("="))
        if not equals and position > 0:
            raise ValueError(f"{value!r} has no name; write name=value, with a point for decimals")
        key = key if equals else names[0]
        if key not in names:
            raise ValueError(f"there is no parameter {key!r}, only {' and '.join(names)}")
        if key in found:
            raise ValueError(f"{key} is given twice")
        try:
            numbers = tuple(float(number) for number in value.replace("×", "x").split("x"))
        except ValueError:
            raise ValueError(f"{key} must be a number, not {value!r}") from None
        found[key] = numbers if len(numbers) > 1 else numbers[0]
    return found
