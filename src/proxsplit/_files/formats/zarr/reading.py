"""Zarr arrays, and the finest level of each image of an OME-Zarr store."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import provenance
from ...acquisition import Channel, Position, number
from ...errors import Refusal, StrPath, require
from ...extras import ATTRIBUTES, OME, OMERO, PLACEMENT, as_text
from ...image import Image, Region, blank, count, our_order
from ...source import Source, described
from ...units import ratio
from .. import ome
from .multiscales import CALIBRATION, Grid, name_axes, read_grid, to_fields

XML = "OME/METADATA.ome.xml"  # where bioformats2raw keeps what NGFF has no words for
SERIES = "bioformats2raw.layout"
_UNDERSTOOD = {"ome", "multiscales", "omero", SERIES, "_ARRAY_DIMENSIONS", "_creator", provenance.KEY}


def local_store(path: StrPath, *, read_only: bool = False) -> Any:
    """Given a name as text, Zarr would take it for a URL, and cut it at a ``#`` or a ``?``."""
    return require("zarr.storage").LocalStore(Path(os.path.abspath(path)), read_only=read_only)


@dataclass(frozen=True)
class _Array:
    """The finest level of an image, seen with Y, X and S last."""

    stored: Any
    letters: str  # in the stored order
    grid: Grid | None

    def __getitem__(self, region: Region) -> np.ndarray:
        order = our_order(self.letters)
        return self.stored[tuple(region[axis] for axis in np.argsort(order))].transpose(order)

    def whole(self) -> np.ndarray:
        return self[(slice(None),) * len(self.letters)].astype(
            self.stored.dtype.newbyteorder("="), copy=False
        )


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    root = _open(path)
    xml = as_text(Path(path, XML).read_bytes()) if Path(path, XML).is_file() else None
    names, records = _series(root), ome.read_images(ome.parse_from(path, xml))
    sources = []
    for name, record in itertools.zip_longest(names, records if len(records) == len(names) else ()):
        array = _finest(node := root[name] if name else root)
        try:
            image = _describe(root, node, array, record or {}, xml)
        except (TypeError, ValueError) as error:
            raise Refusal(str(error)) from None
        sources.append(described(image, array.whole, copies=2, sliceable=True))
    yield sources


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator[_Array]:
    root = _open(path)
    yield _finest(root[_series(root, series + 1)[series]] if SERIES in _ome(root) else root)


def _open(path: StrPath) -> Any:
    return require("zarr").open(local_store(path, read_only=True), mode="r")


def _ome(node: Any) -> dict[str, Any]:
    attributes = dict(node.attrs)
    return attributes["ome"] if isinstance(attributes.get("ome"), dict) else attributes


def _series(root: Any, most: int | None = None) -> list[str]:
    """Return the paths of the images in a store."""
    if SERIES not in _ome(root) or "plate" in _ome(root):
        return [""]
    listed = _ome(root["OME"]).get("series") if "OME" in root else None
    numbered = itertools.takewhile(root.__contains__, map(str, itertools.count()))
    return list(itertools.islice(listed or numbered, most))


def _finest(node: Any) -> _Array:
    if not isinstance(node, require("zarr").Group):
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", [])
        return _Array(node, name_axes([{"name": name} for name in names], node.shape), None)
    if not _ome(node).get("multiscales"):
        raise Refusal("it is a Zarr group, and not an OME-Zarr image; name an array or image inside it")
    multiscale = _ome(node)["multiscales"][0]
    array, grid = node[multiscale["datasets"][0]["path"]], read_grid(multiscale)
    return _Array(array, name_axes(grid.axes, array.shape), grid if len(grid.axes) == array.ndim else None)


def _describe(root: Any, node: Any, array: _Array, record: dict[str, Any], xml: str | None) -> Image:
    """Describe an image from its node, and from its `record` in the OME-XML."""
    order, attributes = (
        our_order(array.letters),
        dict(root.attrs) | dict(array.stored.attrs) | dict(node.attrs),
    )
    extras = record.get("_extras", {}) | ({OME: xml} if xml else {})
    if own := {key: value for key, value in attributes.items() if key not in _UNDERSTOOD}:
        extras[ATTRIBUTES] = own
    origin = provenance.from_text(attributes.get(provenance.KEY)) | {
        "zarr_format": array.stored.metadata.zarr_format,
        "order": order,
        "names": getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS"),
    }
    image = Image(
        blank(array.stored.shape, array.stored.dtype.newbyteorder("=")).transpose(order),
        axes="".join(array.letters[axis] for axis in order),
        channels=record.get("channels", ()),
        positions=record.get("positions", ()),
        _extras=extras,
        _origin=origin,
    )
    origin["axes"] = image.axes
    if node is array.stored:
        return image
    multiscale, *others = _ome(node)["multiscales"]
    if others or len(multiscale.get("coordinateSystems", ())) > 1:
        extras["OME-Zarr's other pyramids and coordinate systems"] = True
    extras |= {f"OME-Zarr's {name}": True for name in ("labels", "tables") if name in node}
    if array.grid:
        image = replace(image, **to_fields(array.grid, array.letters))
        image = replace(image, positions=image.positions or _position(array, multiscale.get("name"), extras))
    origin.update(grid=array.grid, levels=len(multiscale["datasets"]), title=multiscale.get("name"))
    origin["calibration"] = [getattr(image, name) for name in CALIBRATION]
    if 8 <= record.get("bit_depth", 0) < image.bit_depth and image.pixels.dtype.kind == "u":
        image, origin["headroom"] = replace(image, bit_depth=record["bit_depth"]), True
    return _with_display(image, _ome(node).get("omero"), extras)


def _position(array: _Array, name: Any, extras: dict[str, Any]) -> tuple[Position, ...]:
    """Return the translation as a position. What is not a length in it is added to the `extras`."""
    assert array.grid
    place = {}
    for letter, axis, shift in zip(array.letters, array.grid.axes, array.grid.translation, strict=True):
        if shift and letter in "XYZ" and (factor := ratio(axis.get("unit"), "µm")):
            place[letter.lower()] = number(shift, factor)
        elif shift:
            extras[PLACEMENT] = True
    return (Position(name=str(name) if name else None, **place),) if name or place else ()


def _with_display(image: Image, omero: Any, extras: dict[str, Any]) -> Image:
    """Take the names and colours that the OME-XML does not give from the display settings."""
    shown = omero.get("channels") if isinstance(omero, dict) else None
    if not isinstance(shown, list) or not all(isinstance(own, dict) for own in shown):
        return image
    extras[OMERO] = omero | {"channels": [own | {"window": own.get("window") or {}} for own in shown]}
    if len(shown) != count(image, "C") or len(image.channels) not in (0, len(shown)):
        return image
    channels = []
    for channel, own in zip(image.channels or [Channel()] * len(shown), shown, strict=True):
        colour = re.fullmatch("#?([0-9A-F]{6})", str(own.get("color")).upper())
        label = str(own["label"]) if own.get("label") else None
        channels.append(
            replace(channel, name=label or channel.name, color=colour[1] if colour else channel.color)
        )
    return replace(image, channels=tuple(channels))
