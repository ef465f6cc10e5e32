"""From the samples of a TIFF file to intensities."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import tifffile

from ... import colour
from ...errors import Refusal, StrPath, held_log, require
from ...image import CMYK, DISPLAY_TABLE, Image
from ...limits import check_memory
from ...orientation import ORIENTATION_TAG, upright
from ...source import Admit, Source
from .metadata import read_metadata
from .pages import Stack, check_complete, check_log, find_stack

_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB, _PALETTE, _INKS, _YCBCR = 0, 1, 2, 3, 5, 6
_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA = 1, 2
_JPEG_COMPRESSIONS = {6, 7, 33007, 34892}


@contextmanager
def open_source(path: StrPath, admit: Admit) -> Iterator[Source]:
    with held_log("tifffile") as log, open(path, "rb") as file, tifffile.TiffFile(file) as tiff:
        reader = _Reader(tiff, find_stack(tiff), log)
        admit(reader.shape, reader.dtype, reader.copies)
        check_complete(reader.stack, log)
        yield Source(reader.shape, reader.dtype, reader.decode, reader.arrange, reader.copies == 1)


@contextmanager
def open_array(path: StrPath) -> Iterator[Any]:
    with open(path, "rb") as file, tifffile.TiffFile(file) as tiff:
        series = tiff.series[0]
        if series.dataoffset is not None:
            yield np.memmap(path, tiff.byteorder + series.dtype.char, "r", series.dataoffset, series.shape)
            return
        check_memory(math.prod(series.keyframe.chunks) * series.dtype.itemsize)
        with series.aszarr(level=0) as store:
            yield require("zarr").open(store, mode="r")


class _Reader:
    """Decodes to an array whose last axis holds the samples of a pixel, even if there is only one."""

    def __init__(self, tiff: Any, stack: Stack, log: list[str]) -> None:
        self.tiff, self.stack, self.log = tiff, stack, log
        self.page = page = stack.page
        self.model = _colour_model(tiff, page)
        self.colours = 1 if self.model in (_MIN_IS_WHITE, _MIN_IS_BLACK) else 3
        self.orientation = page.tags.valueof(ORIENTATION_TAG, 1)
        self.bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * page.dtype.itemsize
        self.dtype = np.dtype(np.uint8 if self.bits < 8 or self.model == _PALETTE else page.dtype)
        self.axes = stack.axes.replace("S", "")
        self.plane = tuple(n for n, axis in zip(stack.shape, stack.axes, strict=True) if axis != "S")
        self.shape = (*self.plane, page.samplesperpixel + {_PALETTE: 2, _INKS: -1}.get(self.model, 0))
        as_stored = (
            self.model in (_MIN_IS_BLACK, _RGB)
            and self.bits >= 8
            and page.samplesperpixel == self.colours
            and self.orientation == 1
            and stack.axes.endswith(("YX", "YXS")[self.colours > 1])
            and [part.shape for part in stack.parts] == [stack.shape]
        )
        self.copies = 1 if as_stored else 8 if self.model == _INKS else 2

    def decode(self) -> np.ndarray:
        samples = self.stack.read()
        check_log(self.log)
        axis = self.stack.axes.find("S")
        samples = samples[..., None] if axis < 0 else np.moveaxis(samples, axis, -1)
        if self.model == _PALETTE:
            return colour.look_up(samples[..., 0], self.page.colormap)
        if self.model == _MIN_IS_WHITE:
            colour.invert(samples[..., 0], self.bits)
        if self.bits < 8:
            samples = colour.widen(samples, self.bits)
        if self.model == _INKS:
            rgb = colour.cmyk_to_rgb(samples[..., :4], self.page.iccprofile)
            return np.concatenate([rgb, samples[..., 4:]], axis=-1)
        return samples

    def arrange(self, samples: np.ndarray) -> Image:
        fields = read_metadata(self.tiff, self.page)
        if self.model == _INKS:
            fields["_extras"][CMYK] = True
        elif self.page.iccprofile:
            fields["icc_profile"] = bytes(self.page.iccprofile)
        if self.model != _PALETTE and self.page.colormap is not None:
            fields["_extras"][DISPLAY_TABLE] = self.page.colormap
        if self.model != _PALETTE and self.bits >= 8:
            fields["bit_depth"] = self.bits

        # An RGB page with a fourth sample and no word on it is RGBA by custom.
        extra = self.page.extrasamples or (
            (_STRAIGHT_ALPHA,) if (self.colours, self.shape[-1]) == (3, 4) else ()
        )
        if extra and extra[-1] in (_PREMULTIPLIED_ALPHA, _STRAIGHT_ALPHA) and self.shape[-1] > self.colours:
            fields.update(alpha=samples[..., -1], premultiplied=extra[-1] == _PREMULTIPLIED_ALPHA)
            samples = samples[..., :-1]

        if samples.shape[-1] == 1:
            samples, axes = samples[..., 0], self.axes
        elif self.colours == 1 and "C" not in self.axes and "alpha" not in fields:  # Bands, not colours.
            samples, axes = np.moveaxis(samples, -1, -3), self.axes[:-2] + "CYX"
        else:
            axes = self.axes + "S"
        return upright(Image(samples, axes=axes, **fields), self.orientation)


def _colour_model(tiff: Any, page: Any) -> int:
    """Return how the decoded samples of a page are to be understood."""
    if page.dtype.kind not in "buif":
        raise Refusal(f"its pixels are {page.dtype}; save their real part or magnitude")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise Refusal(f"its compression, {_name(page.compression)}, is not supported; save it with another")
    model, count = page.photometric, page.samplesperpixel
    if "PhotometricInterpretation" not in page.tags:
        return _RGB if count == 3 else _MIN_IS_BLACK
    if model == _PALETTE and (tiff.is_imagej or tiff.is_ome or tiff.is_lsm or page.colormap is None):
        return _MIN_IS_BLACK  # A microscope's palette is for display, and the indices are the intensities.
    if model == _YCBCR and page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1:
        return _RGB
    if model == _RGB and count < 3:
        return _MIN_IS_BLACK
    if model in (_MIN_IS_WHITE, _MIN_IS_BLACK, _RGB):
        return model
    if (model, count - len(page.extrasamples)) == (_INKS, 4) or (model, count) == (_PALETTE, 1):
        return model
    raise Refusal(f"its colour model, {_name(model)} of {count} samples, is not supported; convert it to RGB")


def _name(code: Any) -> str:
    return getattr(code, "name", str(code))
