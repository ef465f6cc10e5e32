"""FITS, through astropy. Rows keep the order of the file, which its world coordinates refer to."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from .. import provenance
from ..errors import StrPath, damaged, require
from ..extras import FITS, FITS_UNITS
from ..image import Image, blank, our_order
from ..source import Source, described

_BLOCK = 2880  # bytes
_AXES, _HISTORY = "PSAXES", "PROXSPLT"  # our keywords
# Beside the structural keywords, these are true only of the old samples.
_OUTDATED = ("BLANK", "CHECKSUM", "DATASUM", "ZHECKSUM", "ZDATASUM", _AXES, _HISTORY)


@contextmanager
def _fits() -> Iterator[Any]:
    """Archives are full of cards that break a rule, which astropy mends and warns of."""
    fits = require("astropy.io.fits", "fits")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", require("astropy.utils.exceptions", "fits").AstropyWarning)
        yield fits


@contextmanager
def open_sources(path: StrPath) -> Iterator[list[Source]]:
    with _fits() as fits, open(path, "rb") as file, fits.open(file, memmap=False) as units:
        yield [_source(path, units, unit, optional=n > 0) for n, unit in enumerate(_images(units))]


@contextmanager
def open_array(path: StrPath, series: int) -> Iterator[Any]:
    with _fits() as fits, open(path, "rb") as file, fits.open(file, memmap=False) as units:
        yield _images(units)[series].section


def _images(units: Any) -> list[Any]:
    return [unit for unit in units if unit.is_image and len(unit.shape) > 1 and min(unit.shape) > 0]


def _source(path: StrPath, units: Any, unit: Any, *, optional: bool) -> Source:
    place, header = units.fileinfo(units.index(unit)), unit.header.copy()
    start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
    stored = str(header.get(_AXES, ""))
    if len(stored) != len(unit.shape) or not stored.endswith("YX") or stored.strip("PTZCQS") != "YX":
        stored = "YX".rjust(len(unit.shape), "Q")
    order, history = our_order(stored), provenance.from_text(header.get(_HISTORY))
    checksum = "CHECKSUM" in header
    header.strip()
    for keyword in _OUTDATED:
        header.remove(keyword, ignore_missing=True, remove_all=True)

    if os.path.getsize(path) <= end - _BLOCK:  # Some writers leave the last block short.
        raise damaged("it ends before its last pixel")
    dtype = unit.section[(slice(0, 1),) * len(unit.shape)].dtype.newbyteorder("=")  # after BZERO and BSCALE
    others: list[bytes] = []  # before and after, which are read along with the pixels

    def decode() -> np.ndarray:
        with open(path, "rb") as file:
            before = file.read(start)
            file.seek(end)
            others[:] = [before, file.read()]
        return unit.data.astype(dtype).transpose(order)

    extras: dict[str, Any] = {FITS: header.tostring("\n", endcard=False, padding=False)} if header else {}
    image = Image(
        blank(unit.shape, dtype).transpose(order),
        axes="".join(stored[axis] for axis in order),
        _extras=extras | ({FITS_UNITS: others} if len(units) > 1 else {}),
        _origin=history | {"name": unit.name, "checksum": checksum},
    )
    return described(image, decode, copies=2, sliceable="S" not in stored, optional=optional)


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write the image in its place among the other units of its input, and return the metadata kept."""
    if "S" in image.axes:  # Colours are planes.
        pixels, axes = np.moveaxis(image.pixels, -1, -3), image.axes[:-3] + "SYX"
    else:
        pixels, axes = image.pixels, image.axes
    before, after = image._extras.get(FITS_UNITS) or (b"", b"")
    with _fits() as fits:
        header = fits.Header.fromstring(image._extras.get(FITS, ""), sep="\n")
        _update(header, pixels, axes, provenance.to_text(image))
        # astropy swaps the bytes of its data in place while it writes.
        unit = (fits.ImageHDU if before else fits.PrimaryHDU)(pixels.copy(), header)
        if after and not before:
            unit.header.set("EXTEND", True, after=f"NAXIS{pixels.ndim}")
        # astropy gets the sum of signed bytes wrong.
        buffer, checksum = io.BytesIO(), image._origin.get("checksum", False) and pixels.dtype != np.int8
        units = fits.HDUList([fits.PrimaryHDU(), unit] if before else [unit])
        units.writeto(buffer, output_verify="silentfix+ignore", checksum=checksum)
    for part in (before, buffer.getbuffer()[_BLOCK if before else 0 :], after):
        file.write(part)
    return {FITS, FITS_UNITS}


def _update(header: Any, pixels: np.ndarray, axes: str, history: str | None) -> None:
    for keyword, extreme in {"DATAMIN": np.min, "DATAMAX": np.max}.items():
        if keyword in header and (finite := pixels[np.isfinite(pixels)]).size:
            header[keyword] = extreme(finite).item()
    if axes.strip("Q") != "YX":
        header[_AXES] = axes, "names of the axes, the slowest first"
    if history:
        header[_HISTORY] = history
        header.add_history(f"Restored by {provenance.software()}; its settings are in {_HISTORY}")
