"""The images among the header-and-data units of a FITS file."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ... import provenance
from ...errors import StrPath, damaged, require
from ...extras import FITS, FITS_UNITS
from ...image import Image, blank, our_order
from ...source import Source, described

BLOCK = 2880  # bytes
AXES, HISTORY = "PSAXES", "PROXSPLT"  # our keywords
# Beside the structural keywords, these are true only of the old samples.
_OUTDATED = ("BLANK", "CHECKSUM", "DATASUM", "ZHECKSUM", "ZDATASUM", AXES, HISTORY)


class OtherUnits:
    """The bytes of a file before and after its image, which are read when they are needed."""

    def __init__(self, path: str, start: int, end: int) -> None:
        self.path, self.start, self.end = path, start, end
        self.parts: tuple[bytes, bytes] | None = None

    def load(self) -> tuple[bytes, bytes]:
        if self.parts is None:
            with open(self.path, "rb") as file:
                before = file.read(self.start)
                file.seek(self.end)
                self.parts = before, file.read()
        return self.parts


@contextmanager
def quiet_fits() -> Iterator[Any]:
    """Archives are full of cards that break a rule, which astropy mends and warns of."""
    fits = require("astropy.io.fits", "fits")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", require("astropy.utils.exceptions", "fits").AstropyWarning)
        yield fits


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with quiet_fits() as fits, open(path, "rb") as file, fits.open(file, memmap=False) as units:
        yield [_source(path, units, unit, optional=n > 0) for n, unit in enumerate(_images(units))]


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator[Any]:
    with quiet_fits() as fits, open(path, "rb") as file, fits.open(file, memmap=False) as units:
        yield _images(units)[series].section


def _images(units: Any) -> list[Any]:
    return [unit for unit in units if unit.is_image and len(unit.shape) > 1 and min(unit.shape) > 0]


def _source(path: StrPath, units: Any, unit: Any, *, optional: bool) -> Source:
    place, header = units.fileinfo(units.index(unit)), unit.header.copy()
    start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
    stored = str(header.get(AXES, ""))
    if len(stored) != len(unit.shape) or not stored.endswith("YX") or stored.strip("PTZCQS") != "YX":
        stored = "YX".rjust(len(unit.shape), "Q")
    order, history = our_order(stored), provenance.from_text(header.get(HISTORY))
    checksum = "CHECKSUM" in header
    header.strip()
    for keyword in _OUTDATED:
        header.remove(keyword, ignore_missing=True, remove_all=True)

    if os.path.getsize(path) <= end - BLOCK:  # Some writers leave the last block short.
        raise damaged("it ends before its last pixel")
    dtype = unit.section[(slice(0, 1),) * len(unit.shape)].dtype.newbyteorder("=")  # after BZERO and BSCALE
    others = OtherUnits(os.path.abspath(path), start, end)

    def decode() -> np.ndarray:
        others.load()  # An image in memory does not depend on its file.
        return unit.data.astype(dtype).transpose(order)

    extras: dict[str, Any] = {FITS: header.tostring("\n", endcard=False, padding=False)} if header else {}
    image = Image(
        blank(unit.shape, dtype).transpose(order),
        axes="".join(stored[axis] for axis in order),
        _extras=extras | ({FITS_UNITS: others} if len(units) > 1 else {}),
        _origin=history | {"name": unit.name, "checksum": checksum},
    )
    return described(image, decode, copies=2, sliceable="S" not in stored, optional=optional)
