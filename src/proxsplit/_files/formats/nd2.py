"""Nikon's ND2, through the nd2 package. Each stage position is a series."""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..acquisition import Channel, Position, number, positive
from ..errors import StrPath, require
from ..extras import INSTRUMENT
from ..image import Image, Region, blank, significant
from ..source import Source, described
from ..units import calibration

_MODALITIES = {
    "confocal": {
        "laserScanConfocal",
        "spinningDiskConfocal",
        "sweptFieldConfocalPinhole",
        "sweptFieldConfocalSlit",
    },
    "widefield": {"fluorescence"},
    "brightfield": {"brightfield"},
}
# These have a PSF of their own, whatever other flags are set.
_OTHER = ("multiphoton", "TIRF", "SIM", "iSIM", "sora", "liveSR", "RCM", "phaseContrast", "diContrast")


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with require("nd2", "nd2").ND2File(path) as file:
        image, frames = _describe(file), math.prod(_Frames(file, 0).loops.values())
        if (taken := file.attributes.sequenceCount) < frames:
            warnings.warn(f"{path}: it has {taken} of its {frames} frames; the rest are black", stacklevel=1)
        yield [
            described(replace(image, positions=(place,)), _Frames(file, series).whole, sliceable=True)
            for series, place in enumerate(_positions(file))
        ]


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator["_Frames"]:
    with require("nd2", "nd2").ND2File(path) as file:
        yield _Frames(file, series)


class _Frames:
    """The pixels of one position. A frame has all the channels, and the file's loops count through frames."""

    def __init__(self, file: Any, position: int) -> None:
        self.file, self.position = file, position
        self.loops = {axis: n for axis, n in file.sizes.items() if axis not in "CYXS"}
        self.frame = {axis: file.sizes.get(axis, 1) for axis in "CYXS" if axis in file.sizes or axis in "YX"}
        self.sizes = {axis: n for axis, n in (self.loops | self.frame).items() if axis != "P"}

    def whole(self) -> np.ndarray:
        return self[(slice(None),) * len(self.sizes)]

    def __getitem__(self, region: Region) -> np.ndarray:
        ranges = {axis: range(n)[part] for (axis, n), part in zip(self.sizes.items(), region, strict=True)}
        samples = np.empty([len(steps) for steps in ranges.values()], self.file.dtype)
        outer = len(self.sizes) - len(self.frame)
        for index in np.ndindex(samples.shape[:outer]):
            place = {axis: ranges[axis][i] for axis, i in zip(ranges, index, strict=False)}
            frame = 0
            for axis, n in self.loops.items():
                frame = frame * n + place.get(axis, self.position)
            samples[index] = self.file.read_frame(frame).reshape(*self.frame.values())[region[outer:]]
        return samples


def _describe(file: Any) -> Image:
    sizes, entries = _Frames(file, 0).sizes, file.metadata.channels or ()
    steps = (
        zip(entries[0].volume.axesCalibration, entries[0].volume.axesCalibrated, strict=True)
        if entries
        else ()
    )
    x, y, z = [positive(step) if known else None for step, known in steps] or (None, None, None)
    record = {"text": file.text_info, "loops": [asdict(loop) for loop in file.experiment]}
    return Image(
        blank(tuple(sizes.values()), file.dtype),
        axes="".join(axis if axis in "TZCYXS" else "Q" for axis in sizes),
        frame_interval=_interval(file.experiment),
        channels=tuple(map(_channel, entries)) if len(entries) == sizes.get("C", 1) else (),
        _extras={INSTRUMENT: json.dumps(record | asdict(file.metadata), default=str, ensure_ascii=False)},
        **calibration(x, y, z if "Z" in sizes else None),
        **significant(file.attributes.bitsPerComponentSignificant, file.dtype),
    )


def _channel(entry: Any) -> Channel:
    own, microscope = entry.channel, entry.microscope
    flags = set(microscope.modalityFlags)
    modalities = [flag for flag in _OTHER if flag in flags]
    modalities += [name for name, signs in _MODALITIES.items() if flags & signs]
    return Channel(
        name=own.name or None,
        emission=positive(own.emissionLambdaNm),
        excitation=positive(own.excitationLambdaNm),
        numerical_aperture=positive(microscope.objectiveNumericalAperture),
        magnification=positive(microscope.objectiveMagnification),
        immersion_index=positive(microscope.immersionRefractiveIndex),
        modality=modalities[0] if modalities else None,
        pinhole_size=positive(microscope.pinholeDiameterUm),
        color=bytes(own.color[:3]).hex().upper(),
    )


def _interval(loops: list[Any]) -> float | None:
    """Return the measured time between frames, or else the planned one, if all the phases share it."""
    timed = (loop.parameters for loop in loops if loop.type in ("TimeLoop", "NETimeLoop"))
    phases = [phase for parameters in timed for phase in getattr(parameters, "periods", [parameters])]
    if len({phase.periodMs for phase in phases}) != 1:
        return None
    return positive(phases[0].periodDiff.avg, 1e-3) or positive(phases[0].periodMs, 1e-3)


def _positions(file: Any) -> list[Position]:
    points = [
        point for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points
    ]
    if "P" not in file.sizes and not points:
        points = [entry.position for entry in file.frame_metadata(0).channels[:1]]
    if len(points) != file.sizes.get("P", 1):
        return [Position()] * file.sizes.get("P", 1)
    places = ([number(value) for value in point.stagePositionUm] for point in points)
    return [Position(name=p.name or None, x=x, y=y, z=z) for p, (x, y, z) in zip(points, places, strict=True)]
