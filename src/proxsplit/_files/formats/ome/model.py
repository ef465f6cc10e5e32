"""Where our axes, types and words lie in OME's data model."""

import numpy as np

from ... import provenance

SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
# The namespaces of our annotations: the history, text, a channel's optics where OME has no place for them,
# the OME-XML of the input, and its vendor's metadata.
HISTORY, TEXT, OPTICS, ORIGINAL, VENDOR = (
    f"{provenance.KEY}/{name}/1" for name in ("history", "text", "optics", "original", "vendor")
)
# The first mode of a modality is the one that is written.
MODALITIES = {"WideField": "widefield", "LaserScanningConfocalMicroscopy": "confocal"}
MODALITIES |= dict.fromkeys(("SpinningDiskConfocal", "SlitScanConfocal", "SweptFieldConfocal"), "confocal")
PIXEL_TYPES = {"float32": "float", "float64": "double"}


def ome_axes(axes: str) -> str:
    """Rename axes to OME's: at most one each of T, C and Z, and any number of P, which become series.

    From the last one back, an axis without a name is taken for depth, as ImageJ does, then for time.
    """
    y = axes.index("Y")
    free, named = [letter for letter in "ZT" if letter not in axes], ""
    for letter in reversed(axes[:y]):
        if letter != "P" and (letter not in "TCZ" or letter in named):
            letter = free.pop(0) if free else "P"
        named = letter + named
    return named + axes[y:]


def ome_dtype(dtype: np.dtype) -> np.dtype:
    """Return the nearest type that OME has."""
    nearest = {"bool": "uint8", "float16": "float32", "int64": "float64", "uint64": "float64"}
    return np.dtype(nearest.get(dtype.name, dtype.name))
