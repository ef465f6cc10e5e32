"""Periodic wavelet transforms along the last axes of real arrays, whose axis 0 holds channels.

`taps` has the low-pass and the high-pass filter of analysis. Synthesis is the adjoint of analysis.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from .. import _kernels
from .._vectors import Array, Shape


def on_last_axes(transform: Callable[[Array], Array], x: Array, axes: Shape, stacked: int = 0) -> Array:
    """Apply a transform that wants real (channels, *axes), after the first `stacked` axes of x."""
    if x.dtype.kind == "c":
        real, imaginary = (on_last_axes(transform, part, axes, stacked) for part in (x.real, x.imag))
        return real + 1j * imaginary
    places, last = [axis - (x.ndim - stacked) for axis in axes], range(-len(axes), 0)
    x = np.ascontiguousarray(np.moveaxis(x, places, last))
    channels, space = x.shape[stacked : -len(axes)], x.shape[-len(axes) :]
    y = transform(x.reshape(*x.shape[:stacked], -1, *space))
    return np.ascontiguousarray(
        np.moveaxis(y.reshape(*y.shape[: -len(axes) - 1], *channels, *space), last, places)
    )


def _lines(x: Array, axis: int) -> Array:
    return x.reshape(math.prod(x.shape[:axis]), x.shape[axis], -1)


def _planar_calls(blocks: Sequence[Array], count: int) -> Iterator[tuple[Array, slice, Any]]:
    """Stacks of planes, each with the slice of the `count` bands that it makes, and its index in those."""
    step = count // len(blocks)
    for k, block in enumerate(blocks):
        for index in np.ndindex(block.shape[:-3]) if block.ndim > 2 else [None]:
            yield block[index], slice(k * step, (k + 1) * step), index


def analyse_level(
    x: Array, bands: Sequence[Array], taps: Array, states: Sequence[Array | None] = (), **options: Any
) -> Array:
    """Fill the bands of one level. The options, and the sums that come back, are those of the kernel.

    That takes the last two axes together; any before them are filtered one by one.
    """
    blocks, dilation, sums = [x], options.get("dilation", 0), np.zeros(4)
    for axis in range(1, x.ndim - 2):
        whole, blocks = blocks, []
        for block in whole:
            shape = (*block.shape[:axis], bands[0].shape[axis], *block.shape[axis + 1 :])
            blocks += (halves := [np.empty(shape, x.dtype), np.empty(shape, x.dtype)])
            lines = [_lines(half, axis) for half in halves]
            _kernels.wavelet_level(_lines(block, axis), lines, taps, True, False, dilation=dilation)
    thresholds = options.pop("thresholds", [0.0] * len(bands))
    for planes, made, index in _planar_calls(blocks, len(bands)):
        parts = [band[index] for band in bands[made]]
        stored = [s if s is None else s[index] for s in states[made]] or None
        sums += _kernels.wavelet_level(
            planes, parts, taps, x.ndim > 2, True, thresholds=thresholds[made], states=stored, **options
        )
    return sums


def synthesise_level(
    x: Array, bands: Sequence[Array], taps: Array, dilation: int = 0, adds: bool = False
) -> None:
    """Fill x from the bands of one level, or add to it."""

    def targets(count: int, axis: int) -> tuple[list[Array], dict[str, Any]]:
        """Where the filters that are undone from this axis on leave their results."""
        shape = *bands[0].shape[:axis], *x.shape[axis:]
        blocks = [x] if count == 1 else [np.empty(shape, x.dtype) for _ in range(count)]
        return blocks, {"dilation": dilation, "adjoint": True, "adds": adds and count == 1}

    blocks, options = targets(max(len(bands) // 4, 1), -2)
    for planes, made, index in _planar_calls(blocks, len(bands)):
        _kernels.wavelet_level(
            planes, [band[index] for band in bands[made]], taps, x.ndim > 2, True, **options
        )
    for axis in range(x.ndim - 3, 0, -1):
        halves = [_lines(block, axis) for block in blocks]
        blocks, options = targets(len(blocks) // 2, axis)
        for k, block in enumerate(blocks):
            _kernels.wavelet_level(
                _lines(block, axis), halves[2 * k : 2 * k + 2], taps, True, False, **options
            )


def _corners(c: Array, level: int) -> list[Array]:
    """The bands of a level, counted from 1, in Mallat's layout. The approximation is the first."""
    halves = [(slice(n >> level), slice(n >> level, n >> level - 1)) for n in c.shape[1:]]
    return [c[:, *index] for index in product(*halves)]


def analyse(x: Array, taps: Array, levels: int, detail: float = 0.0, coarse: float = 0.0) -> Array:
    """The decimated transform, with soft thresholds for the details and for the approximation."""
    c = np.empty_like(x) if levels else x - x.clip(-coarse, coarse)
    for level in range(1, levels + 1):
        approximation, *details = _corners(c, level)
        approximation = approximation if level == levels else np.empty_like(approximation, order="C")
        thresholds = [coarse * (level == levels)] + [detail] * len(details)
        analyse_level(x, [approximation, *details], taps, thresholds=thresholds)
        x = approximation
    return c


def synthesise(c: Array, taps: Array, levels: int) -> Array:
    x = _corners(c, levels)[0] if levels else c.copy()
    for level in range(levels, 0, -1):
        bands = [x, *_corners(c, level)[1:]]
        x = np.empty((len(c), *(n >> level - 1 for n in c.shape[1:])), c.dtype)
        synthesise_level(x, bands, taps)
    return x


def details_of(level: int, levels: int, dimensions: int) -> slice:
    """Where the details of a level, counted from 0, stand among the bands of the undecimated transform."""
    count = 2**dimensions - 1
    return slice(1 + (levels - 1 - level) * count, 1 + (levels - level) * count)


def analyse_undecimated(x: Array, taps: Array, levels: int) -> Array:
    """The approximation, and then the details from coarse to fine, on a new axis 0."""
    c = np.empty((details_of(0, levels, x.ndim - 1).stop, *x.shape), x.dtype)
    for level in range(levels):
        approximation = c[0] if level == levels - 1 else np.empty_like(x)
        analyse_level(x, [approximation, *c[details_of(level, levels, x.ndim - 1)]], taps, dilation=2**level)
        x = approximation
    return c


def synthesise_undecimated(c: Array, taps: Array, levels: int) -> Array:
    x = c[0]
    for level in reversed(range(levels)):
        bands, x = [x, *c[details_of(level, levels, x.ndim - 1)]], np.empty_like(x)
        synthesise_level(x, bands, taps, 2**level)
    return x
