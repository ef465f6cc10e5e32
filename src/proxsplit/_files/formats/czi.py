"""Zeiss's CZI, through the czifile package. Each scene is a series, and the tiles of a mosaic are joined."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np

from ..acquisition import IMMERSION, Channel, Position, number, positive
from ..errors import Refusal, StrPath, require
from ..extras import INSTRUMENT
from ..image import Image, blank, count, in_our_order, significant
from ..source import Source, described
from ..units import calibration
from .ome import parse
from .ome.model import MODALITIES

_IMAGE = "Metadata/Information/Image"
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_LEAST_PINHOLE = 0.01  # µm. ZEN has written its size in micrometres and in metres.


class _Scene(NamedTuple):
    number: int
    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype
    decode: Callable[[], np.ndarray]


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with require("czifile", "czi").CziFile(path) as file:
        xml = file.metadata() or ""
        root = parse(xml)
        if hasattr(file, "scenes"):
            found = file.scenes.items()
            scenes = [_Scene(n, own.axes, own.shape, own.dtype, own.asarray) for n, own in found]
        else:
            scenes = list(_scenes_from_blocks(file))
        yield [_source(scene, root, xml) for scene in scenes]


def _scenes_from_blocks(file: Any) -> Iterator[_Scene]:
    """The last czifile for Python 3.11 joins all scenes on one canvas, and the levels of a pyramid too."""
    entries = file.filtered_subblock_directory
    full = [entry for entry in entries if entry.stored_shape == entry.shape] or entries
    scenes: dict[int, list[Any]] = {}
    for entry in full:
        scenes.setdefault(entry.start[entry.axes.index("S")] if "S" in entry.axes else 0, []).append(entry)
    for scene, blocks in sorted(scenes.items()):
        origin = np.min([block.start for block in blocks], axis=0)
        shape = tuple((np.max([np.add(b.start, b.shape) for b in blocks], axis=0) - origin).tolist())
        dtype = np.result_type(*{np.dtype(block.dtype).base for block in blocks})
        axes = blocks[0].axes.replace("S", "Q").replace("0", "S")
        yield _Scene(scene, axes, shape, dtype, partial(_join, blocks, origin, shape, dtype))


def _join(blocks: list[Any], origin: np.ndarray, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    samples = np.zeros(shape, dtype)
    for block in blocks:
        region = tuple(slice(i, i + n) for i, n in zip(block.start - origin, block.shape, strict=True))
        zstd = block.compression in (_ZSTD, _ZSTD_WITH_HEADER)
        samples[region] = _from_zstd(block) if zstd else block.data_segment().data()
    return samples


def _from_zstd(block: Any) -> np.ndarray:
    """That czifile is older than this compression. A header may say that low and high bytes lie apart."""
    raw = block.data_segment().data(raw=True)
    header = raw[: raw[0]] if block.compression == _ZSTD_WITH_HEADER else b""
    data = np.frombuffer(imagecodecs.zstd_decode(raw[len(header) :]), np.uint8)
    if header[1:2] == b"\x01" and header[2] & 1:
        data = data.reshape(2, -1).T.ravel()
    samples = data.view(np.dtype(block.dtype).base).reshape(block.shape)
    return samples[..., [2, 1, 0, 3][: block.shape[-1]]] if block.shape[-1] > 2 else samples  # from BGR


def _source(scene: _Scene, root: Element, xml: str) -> Source:
    stored = "".join(axis if axis in "TZCYXS" else "Q" for axis in scene.axes)
    if scene.dtype.kind not in "uif":
        raise Refusal(f"its pixels are {scene.dtype}; save their real part or magnitude")
    pixels, axes = in_our_order(blank(scene.shape, scene.dtype), stored)
    x, y, z = (
        positive(root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{a}']/Value"), 1e6) for a in "XYZ"
    )
    image = Image(
        pixels,
        axes=axes,
        frame_interval=_interval(root) if "T" in axes else None,
        positions=_position(root, scene.number),
        _extras={INSTRUMENT: xml} if xml else {},
        **calibration(x, y, z if "Z" in axes else None),
        **significant(root.findtext(f"{_IMAGE}/ComponentBitCount"), scene.dtype),
    )
    channels = tuple(_channel(root, own) for own in root.iterfind(f"{_IMAGE}/Dimensions/Channels/Channel"))
    image = replace(image, channels=channels if len(channels) == count(image, "C") else ())
    return described(image, lambda: in_our_order(scene.decode(), stored)[0])


def _channel(root: Element, own: Element) -> Channel:
    link = root.find(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")
    lenses = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    lenses = [lens for lens in lenses if link is not None and lens.get("Id") == link.get("Id")] or lenses
    lens = lenses[0] if len(lenses) == 1 else Element("")
    index = root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex") or lens.findtext(
        "ImmersionRefractiveIndex"
    )
    mode, size = own.findtext("AcquisitionMode") or None, positive(own.findtext("PinholeSize"))
    colour = own.findtext("Color", "").upper()[-6:]  # of #AARRGGBB
    return Channel(
        name=own.get("Name") or own.findtext("Fluor"),
        emission=positive(own.findtext("EmissionWavelength")),
        excitation=positive(own.findtext("ExcitationWavelength")),
        numerical_aperture=positive(lens.findtext("LensNA")),
        magnification=positive(lens.findtext("NominalMagnification")),
        immersion_index=positive(index) or IMMERSION.get(lens.findtext("Immersion", "").lower()),
        modality=MODALITIES.get(mode or "", mode),
        pinhole=positive(own.findtext("PinholeSizeAiry")),
        pinhole_size=positive(size, 1e6) if size and size < _LEAST_PINHOLE else size,
        color=colour if len(colour) == 6 and not colour.strip("0123456789ABCDEF") else None,
    )


def _interval(root: Element) -> float | None:
    times = f"{_IMAGE}/Dimensions/T/Positions"
    offsets = [number(offset) or 0.0 for offset in root.findtext(f"{times}/List/Offsets", "").split()]
    if len(offsets) > 1:
        return positive(np.median(np.diff(offsets)))
    return positive(root.findtext(f"{times}/Interval/Increment"))


def _position(root: Element, scene: int) -> tuple[Position, ...]:
    own = root.find(f"{_IMAGE}/Dimensions/S/Scenes/Scene[@Index='{scene}']")
    if own is None:
        return ()
    x, y, *_ = map(number, own.findtext("CenterPosition", "").partition(",")[::2])
    return (Position(name=own.get("Name"), x=x, y=y),)
