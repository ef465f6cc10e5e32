"""What a microscope recorded of how, and where, an image was taken."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The optics of one channel of a microscope. What the file does not say is None.

    Attributes
    ----------
    name : str
        As the user or the dye gave it.
    emission, excitation : float
        Wavelengths in vacuum, in nanometres.
    numerical_aperture, magnification : float
        Of the objective.
    immersion_index : float
        The refractive index of the immersion medium: as stated, or else the usual one for its name.
    modality : str
        ``"widefield"``, ``"confocal"`` (a spinning disk too), or for anything else the file's own word.
    pinhole : float
        The diameter of the pinhole in Airy units, at the emission wavelength.
    pinhole_size : float
        Its physical diameter in micrometres. It gives `pinhole` only with the magnification from the specimen
        to the pinhole, which depends on the scan head and which files do not record.
    color : str
        The colour to show it in, as ``"RRGGBB"``.

    Examples
    --------
    >>> dapi = ps.io.Channel(name="DAPI", emission=461, numerical_aperture=1.4, modality="widefield")
    >>> ps.io.Image(np.zeros((5, 64, 64)), axes="ZYX", channels=(dapi,)).channels[0].emission
    461
    """

    name: str | None = None
    emission: float | None = None
    excitation: float | None = None
    numerical_aperture: float | None = None
    magnification: float | None = None
    immersion_index: float | None = None
    modality: str | None = None
    pinhole: float | None = None
    pinhole_size: float | None = None
    color: str | None = None


@dataclass(frozen=True, kw_only=True)
class Position:
    """One field of view of a microscope. What the file does not say is None.

    Attributes
    ----------
    name : str
        Of the position, scene or series.
    x, y, z : float
        The coordinates of the stage, in micrometres.

    Examples
    --------
    >>> ps.io.Position(name="A1", x=120.5, y=-40)
    Position(name='A1', x=120.5, y=-40, z=None)
    """

    name: str | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None


# Refractive indices at 546 nm and 23 °C, of oil as ISO 8036 has it and of glycerol as objectives assume it.
IMMERSION = {"air": 1.0, "water": 1.333, "waterdipping": 1.333, "glycerol": 1.456, "oil": 1.518}


def number(text: Any, factor: float | None = 1.0) -> float | None:
    """Return a finite number from a file times `factor`, which is None for an unknown unit."""
    try:
        value = float(text) * factor  # type: ignore[operator]
    except (TypeError, ValueError, OverflowError):
        return None
    value = value if factor == 1 else float(f"{value:.15g}")  # so that 0.52 µm is 520 nm exactly
    return value if math.isfinite(value) else None


def positive(text: Any, factor: float | None = 1.0) -> float | None:
    """The same for a size, where files write 0 or -1 for one that they do not know."""
    value = number(text, factor)
    return value if value and value > 0 else None
