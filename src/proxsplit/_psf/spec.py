"""A PSF named in one word of a command line."""

import inspect
import os
from collections.abc import Callable

import numpy as np

from .measured import Background, normalize, read
from .models import airy, disk, gaussian, moffat, motion

_MODELS: dict[str, tuple[Callable[..., np.ndarray], str]] = {
    "gaussian": (gaussian, "gaussian:sigma=2"),
    "motion": (motion, "motion:length=15,angle=30"),
    "disk": (disk, "disk:radius=4"),
    "airy": (airy, "airy:radius=3"),
    "moffat": (moffat, "moffat:fwhm=3.5,beta=3"),
}


def parse_spec(spec: str, *, background: Background = None, center: bool = False) -> np.ndarray:
    """Return the PSF of a spec such as ``gaussian:sigma=4,size=9``, or of the file that `spec` names.

    The first parameter needs no name (``disk:4``), and ``x`` joins the values for several axes
    (``gaussian:sigma=2x1x1``). `background` and `center` are those of `normalize`.
    """
    name, colon, arguments = spec.partition(":")
    name = name.strip().lower()
    if os.path.isfile(spec) or (name not in _MODELS and ("." in name or os.sep in name)):
        return read(spec, background=background, center=center)
    if name not in _MODELS:
        examples = ", ".join(example for _, example in _MODELS.values())
        cause = f"there is no PSF called {name!r}" if colon else "there is no such file"
        raise ValueError(f"{spec}: {cause}; give a file or one of {examples}")
    model, example = _MODELS[name]
    try:
        psf = model(**_parameters(arguments, list(inspect.signature(model).parameters)))
        return normalize(psf, background=background, center=center)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{spec}: {error} (an example: {example})") from None


def _parameters(text: str, names: list[str]) -> dict[str, float | tuple[float, ...]]:
    parameters: dict[str, float | tuple[float, ...]] = {}
    for position, item in enumerate(filter(str.strip, text.split(","))):
        key, equals, value = (part.strip() for part in item.lower().rpartition("="))
        if not equals and position > 0:
            raise ValueError(f"{value!r} has no name; write name=value, with a point for decimals")
        key = key if equals else names[0]
        if key not in names:
            raise ValueError(f"there is no parameter {key!r}, only {' and '.join(names)}")
        if key in parameters:
            raise ValueError(f"{key} is given twice")
        try:
            numbers = tuple(float(number) for number in value.replace("×", "x").split("x"))
        except ValueError:
            raise ValueError(f"{key} must be a number, not {value!r}") from None
        parameters[key] = numbers if len(numbers) > 1 else numbers[0]
    if names[0] not in parameters:
        raise ValueError(f"{names[0]} is missing")
    return parameters
