"""Which pages of a TIFF file make up its image, and whether they are all there."""

import math
import re
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Refusal, damaged

# What tifffile logs before it carries on with zeros, or without a tag that was cut off.
_LOSS = re.compile(
    r"invalid value offset|missing data|is missing|failed to read|incorrect Strip|asarray> failed"
)


@dataclass(frozen=True)
class Stack:
    """Pages of one size and kind, as an array with the axes of a page last."""

    parts: list[Any]  # One tifffile series, or several series or pages of one shape.
    page: Any
    shape: tuple[int, ...]
    axes: str

    def read(self) -> np.ndarray:
        if len(self.parts) == 1:
            return self.parts[0].asarray().reshape(self.shape)
        samples = np.empty(self.shape, self.page.dtype)
        for slot, part in zip(samples, self.parts, strict=True):
            slot[...] = part.asarray().reshape(slot.shape)
        return samples


def find_stacks(tiff: Any) -> list[Stack]:
    """Return the full-resolution images, leaving out thumbnails and the lower levels of a pyramid."""
    _check_chain(tiff)
    parts = _parts(tiff)
    return [_stack([part]) for part in parts] if tiff.series[0].kind == "ome" else [_stack(parts)]


def _stack(parts: list[Any]) -> Stack:
    first = parts[0]
    page = first.keyframe
    for other in parts[1:]:
        if other.shape != first.shape:
            sizes = " and ".join("×".join(map(str, part.shape)) for part in (first, other))
            raise Refusal(f"its pages differ in size ({sizes}); save them as separate files")
    if any(_kind(other.keyframe) != _kind(page) for other in parts[1:]):
        raise Refusal("its pages differ in pixel type or palette; save them as separate files")
    if page.dtype is None or not page.size:
        raise damaged("its first page describes no pixels")

    outer = len(first.shape) - len(page.shape)
    if first.shape[outer:] == page.shape:  # tifffile has R and M for the fields of a mosaic.
        shape, axes = first.shape[:outer], re.sub("[^ZTCP]", "Q", re.sub("[RM]", "P", first.axes[:outer]))
    else:
        count = math.prod(first.shape) // page.size
        shape, axes = ((count,), "Q") if count > 1 else ((), "")
    if len(parts) > 1:
        shape, axes = (len(parts), *shape), "Q" + axes
    return Stack(parts, page, (*shape, *page.shape), axes + page.axes)


def _parts(tiff: Any) -> list[Any]:
    if not tiff.series:
        raise damaged("it has no pages")
    kind = tiff.series[0].kind
    if kind in ("generic", "uniform"):
        if tiff.is_imagej:
            raise damaged("it holds fewer slices than its ImageJ header states")
        # With no metadata to go by, tifffile judges a stack by a few of its pages, and takes a page of half
        # the size for the level of a pyramid.
        tiff.pages.useframes = False
        pages = [page.aspage() for page in tiff.pages]
        parts = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
        return tiff.series[:1] if [*tiff.series[0]] == parts and len({p.hash for p in parts}) == 1 else parts
    if kind in ("shaped", "ome"):
        return [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series[:1]
    return tiff.series[:1]  # The other series of a vendor's format are labels and overviews.


def _kind(page: Any) -> tuple[Any, ...]:
    palette = None if page.colormap is None else page.colormap.tobytes()
    return page.dtype, page.bitspersample, page.photometric, page.axes, page.extrasamples, palette


def _check_chain(tiff: Any) -> None:
    """The last page that can be found must say that it is the last."""
    if not len(tiff.pages):
        raise damaged("it has no pages")
    if tiff.is_scanimage or tiff.is_ndpi:  # These number their pages in ways of their own.
        return
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    if tiff.filehandle.read(tiff.tiff.offsetsize) != struct.pack(tiff.tiff.offsetformat, 0):
        raise damaged(f"it breaks off after page {len(tiff.pages)}")


def check_complete(stack: Stack, log: list[str]) -> None:
    """Refuse a stack with pages or strips that are not in the file."""
    for part in stack.parts:
        single = part is part.keyframe
        # A stack may follow its first page with no further directories.
        if not single and part.is_truncated and part.dataoffset + part.nbytes > part.parent.filehandle.size:
            raise damaged("it ends before its last slice")
        for page in [part] if single else part:
            if page is None:
                raise damaged("some of its pages are missing")
            ends = (
                start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)
            )
            if max(ends, default=0) > page.parent.filehandle.size:
                raise damaged("it ends before its last pixel")
    check_log(log)


def check_log(log: list[str]) -> None:
    """Refuse a file in which tifffile has met a loss that it only logs."""
    for message in log:
        if loss := _LOSS.search(message):
            raise damaged(message[loss.start() :].rstrip("')"))
