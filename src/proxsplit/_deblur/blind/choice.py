"""Which part of an image, perhaps a huge or lazy one, its blur is judged from."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._vectors import Array, Shape
from ..curves import Curve
from ..filling import fill_holes
from ..layout import Layout, check_pixels, mask_part
from ..light import near_clipping, spikes
from .views import View, edge_strength, noise_level, shrunk

_REGION = 1280  # pixels a side: a dozen of the longest blurs, and little enough for the blur to be uniform
_MOST_REGIONS, _MOST_FRAMES = 3, 8  # to compare, along each axis and in a stack
_OUTLIERS = 0.005  # the share of the pixels at each end that the contrast leaves out
_CLIPPED = 0.98  # of the highest value: JPEG scatters clipped pixels this far
_LEAST_PILE = 2e-5  # the share of the samples at the highest value that shows them clipped
_MOST_PILE = 0.25  # more than this is white paper or a backdrop, whose edges are the picture


class Choice(NamedTuple):
    """A region in grey, as it is stored and in linear light."""

    stored: View
    linear: View
    saturation: float | None  # as given, or as found


def _starts(length: int, size: int, most: int) -> list[int]:
    count = min(most, math.ceil(length / size))
    return ((np.arange(count) + 0.5) * length / count - size / 2).clip(0, length - size).astype(int).tolist()


def _places(layout: Layout) -> Iterator[tuple[Shape, tuple[slice, ...]]]:
    """Evenly spaced regions, each from another frame as far as there are frames."""
    sides = [min(n, _REGION) for n in layout.space]
    corners = list(itertools.product(*map(_starts, layout.space, sides, [_MOST_REGIONS] * 2)))
    frames = _starts(math.prod(layout.stack), 1, _MOST_FRAMES)
    for turn in range(max(len(corners), len(frames))):
        frame = tuple(map(int, np.unravel_index(frames[turn % len(frames)], layout.stack)))
        yield frame, tuple(slice(i, i + n) for i, n in zip(corners[turn % len(corners)], sides, strict=True))


def clipping_level(samples: Array) -> float | None:
    """The level from which samples are clipped, if they pile up at their highest value."""
    top = samples.max()
    pile = np.count_nonzero(samples == top)
    if top <= 0 or not max(8, _LEAST_PILE * samples.size) <= pile <= _MOST_PILE * samples.size:
        return None
    below = samples[(samples < top) & (samples >= (2 * _CLIPPED - 1) * top)]
    crowded = below.size and np.unique(below, return_counts=True)[1].max() > pile
    return None if crowded else _CLIPPED * float(top)


def _grey(planes: Array, keep: Array) -> Array:
    """The mean of the channels, with the pixels outside `keep` filled in."""
    return fill_holes(np.where(keep, planes, 0).mean(axis=0, keepdims=True, dtype=float), keep[None])[0]


def _view(grey: Array, seen: Array) -> View:
    low, high = np.quantile(grey, [_OUTLIERS, 1 - _OUTLIERS])
    contrast = max(high - low, np.ptp(grey) / 4)  # the objects may be few
    pixels = ((grey - low) / (contrast or 1)).astype(np.float32)
    return View(pixels, seen, noise_level(pixels, seen))


def choose(image: Any, mask: Any, layout: Layout, curve: Curve | None, saturation: float | None) -> Choice:
    """The region with the best edges. Only the regions that are compared are read."""
    places = list(_places(layout))
    best, levels = None, [] if saturation is None else [saturation]
    for place in places:
        slices = layout.slices(*place)
        block, trusted = np.asarray(image[slices]), mask_part(mask, layout, slices)
        check_pixels(block, trusted)
        planes = next(layout.frames(block))
        keep: Any = (
            np.ones(planes.shape[1:], bool) if trusted is None else next(layout.frames(trusted)).all(axis=0)
        )
        if not keep.any():
            continue
        if saturation is None and (level := clipping_level(planes[:, keep])) is not None:
            levels.append(level)
        grey, score = _grey(planes, keep), 0.0
        if len(places) > 1 and min(grey.shape) >= 16 and (contrast := np.ptp(grey)):
            small = shrunk(View(((grey - grey.min()) / contrast).astype(np.float32), keep, 0.0), 4)
            score = contrast * edge_strength(small, max(small.pixels.shape) // 2).max()
        if best is None or score > best[0]:
            best = score, planes, keep, grey
    if best is None:
        raise ValueError("mask leaves no pixel to trust; it must be True for the good pixels")

    _, planes, keep, grey = best
    if (wrong := spikes(grey[None], noise_level(grey, keep))[0]).any():
        keep = keep & ~wrong
        grey = _grey(planes, keep)
    seen, level = keep, max(levels, default=None)
    if level is not None:
        seen = keep & ~near_clipping(planes.max(axis=0) >= level, (0, 1))
    stored = _view(grey, seen)
    if curve is None:
        return Choice(stored, stored, level)
    curve.check(planes[:, keep])
    return Choice(stored, _view(_grey(curve.decode(planes), keep), seen), level)
