"""FITS output, whole or in tiles. The image takes its old place among the other units of its input."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from ... import provenance
from ...atomic import atomic_write
from ...extras import FITS, FITS_UNITS
from ...image import Image, Region
from .reading import AXES, BLOCK, HISTORY, quiet_fits

_KEPT = {FITS, FITS_UNITS}
_EXTREMES = {"DATAMIN": np.min, "DATAMAX": np.max}


def write(file: BinaryIO, image: Image, **_: Any) -> set[str]:
    """Write an image, and return the names of the metadata that was kept."""
    (before, after), pixels = _others(image), _as_planes(image.pixels, image.axes)
    with quiet_fits() as fits:
        unit = _unit(fits, image, pixels.copy())  # astropy swaps the bytes in place while it writes.
        for keyword, extreme in _EXTREMES.items():
            if keyword in unit.header and (finite := pixels[np.isfinite(pixels)]).size:
                unit.header[keyword] = extreme(finite).item()
        # astropy gets the sum of signed bytes wrong.
        buffer, checksum = io.BytesIO(), image._origin.get("checksum", False) and pixels.dtype != np.int8
        units = fits.HDUList([fits.PrimaryHDU(), unit] if before else [unit])
        units.writeto(buffer, output_verify="silentfix+ignore", checksum=checksum)
    for part in (before, buffer.getbuffer()[BLOCK if before else 0 :], after):
        file.write(part)
    return _KEPT


class TileWriter:
    def __init__(self, file: BinaryIO, image: Image, offset: bool) -> None:
        self.file, self.image, self.start, self.offset = file, image, file.tell(), offset

    def write(self, region: Region, samples: np.ndarray) -> None:
        axes, shape = self.image.axes, _as_planes(self.image.pixels, self.image.axes).shape
        corner = [part.start for part in region]
        corner = [*corner[:-3], corner[-1], *corner[-3:-1]] if "S" in axes else corner
        samples = _as_planes(samples, axes).astype(samples.dtype.newbyteorder(">"), order="C")
        if self.offset:  # BZERO is half the range, so subtracting it flips the top bit.
            samples.view(np.uint8)[..., :: samples.itemsize] ^= 0x80
        for row in np.ndindex(samples.shape[:-1]):
            first = np.ravel_multi_index(tuple(np.add(corner, (*row, 0))), shape)
            self.file.seek(self.start + int(first) * samples.itemsize)
            self.file.write(samples[row].tobytes())


@contextmanager
def tile_writer(
    path: str, image: Image, chunks: tuple[int, ...], *, overwrite: bool
) -> Iterator[tuple[TileWriter, set[str]]]:
    """Yield the writer of an image that arrives in parts, and the names of the metadata kept."""
    before, after = _others(image)
    with quiet_fits() as fits:
        unit = _unit(fits, image, _as_planes(image.pixels, image.axes))
        unit.verify("silentfix+ignore")
        for keyword in _EXTREMES:  # They are not known yet.
            unit.header.remove(keyword, ignore_missing=True)
        header = unit.header.tostring().encode()
    with atomic_write(path, overwrite=overwrite) as temporary, temporary.open("rb+") as file:
        file.write(before + header)
        writer = TileWriter(file, image, offset="BZERO" in unit.header)
        file.seek(file.truncate(writer.start + BLOCK * -(-image.pixels.nbytes // BLOCK)))
        file.write(after)
        yield writer, _KEPT


def _others(image: Image) -> tuple[bytes, bytes]:
    return image._extras[FITS_UNITS].load() if FITS_UNITS in image._extras else (b"", b"")


def _as_planes(samples: np.ndarray, axes: str) -> np.ndarray:
    return np.moveaxis(samples, -1, -3) if "S" in axes else samples


def _unit(fits: Any, image: Image, planes: np.ndarray) -> Any:
    before, after = _others(image)
    header = fits.Header.fromstring(image._extras.get(FITS, ""), sep="\n")
    if (axes := image.axes.replace("YXS", "SYX")).strip("Q") != "YX":
        header[AXES] = axes, "names of the axes, the slowest first"
    if history := provenance.to_text(image):
        header[HISTORY] = history
        header.add_history(f"Restored by {provenance.software()}; its settings are in {HISTORY}")
    unit = (fits.ImageHDU if before else fits.PrimaryHDU)(planes, header)
    if after and not before:
        unit.header.set("EXTEND", True, after=f"NAXIS{planes.ndim}")
    return unit
