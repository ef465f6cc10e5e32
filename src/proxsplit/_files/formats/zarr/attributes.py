"""What an OME-Zarr output says of itself, in its attributes and its OME-XML."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...acquisition import Channel, number
from ...extras import OMERO, PLACEMENT
from ...image import Image, blank, count
from ..ome import to_xml
from .layout import Layout
from .multiscales import CALIBRATION, Grid, new_grid, tidied

VERSIONS = {2: "0.4", 3: "0.5"}  # of OME-Zarr, for each of Zarr
_PRIMARIES = {"red": "FF0000", "green": "00FF00", "blue": "0000FF"}


def as_stored(image: Image, layout: Layout) -> Image:
    """Describe the images of a store as one, in which colours have become channels."""
    channels, colours = image.channels, count(image, "S")
    if colours > 1:
        primaries = [*_PRIMARIES.items(), *[(None, None)] * colours][:colours]
        channels = tuple(
            replace(own, name=" ".join(filter(None, (own.name, name))) or None, color=colour)
            for own in channels or [Channel()] * count(image, "C")
            for name, colour in primaries
        )
    sizes = dict(zip(layout.letters, layout.sizes(image.pixels.shape), strict=True))
    sizes["P"] = int(np.prod([image.pixels.shape[axis] for axis in layout.positions]))
    pixels = blank(tuple(sizes.get(letter, 1) for letter in "PTCZYX"), image.pixels.dtype)
    return replace(image, pixels=pixels, axes="PTCZYX", alpha=None, channels=channels)


def own_origin(image: Image, series: int) -> dict[str, Any]:
    return (
        image._origin["series"][series]
        if series < len(image._origin.get("series", ()))
        else dict(image._origin)
    )


def has_old_grid(image: Image, layout: Layout, origin: dict[str, Any]) -> bool:
    """Whether the axes and the scale of an input are still true."""
    return bool(
        origin.get("grid")
        and origin["axes"] == image.axes.removeprefix("P" * ("series" in image._origin))
        and len(origin["axes"]) == len(layout.groups)
        and (
            "series" in image._origin or origin["calibration"] == [getattr(image, key) for key in CALIBRATION]
        )
    )


def grid_of(image: Image, layout: Layout, series: int) -> Grid:
    origin = own_origin(image, series)
    if not has_old_grid(image, layout, origin):
        return new_grid(image, layout.letters)
    before = len(image.axes) - len(origin["axes"])
    return tidied(
        origin["grid"], layout.letters, [origin["order"][axis - before] for (axis,) in layout.groups]
    )


def multiscale(
    grid: Grid, levels: int, plane: tuple[int, int], name: str | None, version: int
) -> dict[str, Any]:
    datasets = [{"path": str(n), "coordinateTransformations": grid.level(n, plane)} for n in range(levels)]
    optional = {"name": name, "version": VERSIONS[version] if version == 2 else None}
    return {"axes": grid.axes, "datasets": datasets, "type": "mean"} | {
        k: v for k, v in optional.items() if v
    }


def display(stored: Image, ranges: list[tuple[float, float]]) -> dict[str, Any]:
    """Return the `omero` entry: the input's own, completed from the channels and their `ranges` of values."""
    omero = stored._extras.get(OMERO, {"channels": ()})
    fits = len(omero["channels"]) == len(ranges)
    channels, dtype = [], stored.pixels.dtype
    for c, (low, high) in enumerate(ranges):
        own: dict[str, Any] = omero["channels"][c] if fits else {"active": True, "window": {}}
        channel = stored.channels[c] if stored.channels else Channel()
        least, most = (low, high) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        window = {"start": low, "end": high, "min": least, "max": most}
        window |= {key: value for key, value in own["window"].items() if number(value) is not None}
        label = {"label": channel.name} if channel.name else {}
        channels.append(own | label | {"color": channel.color or "FFFFFF", "window": window})
    return (omero if fits else {}) | {"channels": channels}


def xml_and_kept(image: Image, layout: Layout) -> tuple[bytes, set[str]]:
    """Return the OME-XML, and the names of all the metadata that the store keeps."""
    xml, kept = to_xml(as_stored(image, layout), tiff=False)
    old = has_old_grid(image, layout, own_origin(image, 0))
    return xml, kept | {"resolution", "spacing", OMERO} | ({PLACEMENT} if old else set())
