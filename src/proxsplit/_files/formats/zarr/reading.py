"""Zarr arrays and the full-resolution level of OME-Zarr, in versions 2 and 3 of the format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import Refusal, StrPath, require
from ...image import Image
from ...source import Source, described
from ...units import SECONDS, standard

_LENGTHS = {"nanometer": "nm", "micrometer": "µm", "millimeter": "mm", "centimeter": "cm", "meter": "m"}


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    array, blank = _open(path)
    yield [described(blank, lambda: np.asarray(array, blank.pixels.dtype), sliceable=True)]


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator[Any]:
    yield _open(path)[0]


def _open(path: StrPath) -> tuple[Any, Image]:
    """Return the array, and its description on blank pixels."""
    zarr = require("zarr")
    node, ome = zarr.open(os.path.abspath(path), mode="r"), None
    if isinstance(node, zarr.Group):
        if "bioformats2raw.layout" in _ome(node) and "1" not in node:
            node = node["0"]
        if not _ome(node).get("multiscales"):
            raise Refusal("it is a Zarr group, and not an OME-Zarr image; name an array or image inside it")
        ome = {key: value for key, value in _ome(node).items() if key in ("version", "multiscales", "omero")}
        scales = ome["multiscales"][0]
        level = scales["datasets"][0]  # The levels are listed from the finest down.
        node = node[level["path"]]
        ome["multiscales"] = [scales | {"datasets": [level | {"path": "0"}]}]
        names = [axis if isinstance(axis, str) else axis["name"] for axis in scales.get("axes", "tczyx")]
    else:
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", [])
    axes = "".join(str(name).upper() if str(name).upper() in [*"TCZYXS"] else "Q" for name in names)
    axes = axes.replace("YXC", "YXS")
    axes = axes if axes.endswith(("YX", "YXS")) else ""
    blank = np.broadcast_to(np.zeros((), node.dtype.newbyteorder("=")), node.shape)
    origin = {"ome": ome, "zarr_format": node.metadata.zarr_format}
    try:
        fields = _calibration(ome, axes) if ome and axes else {}
        return node, Image(blank, axes=axes, _origin=origin, **fields)
    except (TypeError, ValueError) as error:
        raise Refusal(str(error)) from None


def _ome(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _calibration(ome: dict[str, Any], axes: str) -> dict[str, Any]:
    """The fields of `Image` that the scale gives."""
    scales, steps = ome["multiscales"][0], np.ones(len(axes))
    for holder in (scales, scales["datasets"][0]):
        for transform in holder.get("coordinateTransformations", []):
            steps *= transform.get("scale", 1)
    step = dict(zip(axes, steps.tolist(), strict=True))
    unit: dict[str, Any] = {
        a: axis.get("unit")
        for a, axis in zip(axes, scales.get("axes", []), strict=False)
        if isinstance(axis, dict)
    }
    fields: dict[str, Any] = {}
    if unit.get("X", "") in _LENGTHS and unit.get("Y") == unit["X"] and step["X"] > 0 < step["Y"]:
        fields.update(unit=_LENGTHS[unit["X"]], resolution=(1 / step["X"], 1 / step["Y"]))
        if unit.get("Z") == unit["X"]:
            fields["spacing"] = step["Z"]
    if standard(unit.get("T")) in SECONDS:
        fields["frame_interval"] = step["T"] * SECONDS[standard(unit["T"]) or ""]
    return fields
