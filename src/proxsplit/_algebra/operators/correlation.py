"""Correlation of an extended array with fixed taps: separably, directly or by FFT, as is quickest."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
import scipy.fft

from ... import _kernels
from ..._numerics.fourier import multiply_in
from ..._runtime import fft_workers
from ..._vectors import Array, DType, Shape, complex_dtype, epsilon

Margins: TypeAlias = tuple[tuple[int, int], ...]
Filter: TypeAlias = Callable[[Array], Array]

# What a pass over memory, and a pair of FFTs, cost per sample, in multiply-adds of the direct kernel.
_PASS_COST = 40
_FFT_COST = 350


def sources(n: int, before: int, after: int, boundary: str) -> Array:
    """For each place of an extended axis, the sample that it shows, or -1 for a zero."""
    places = np.arange(-before, n + after, dtype=np.int64)
    if boundary == "periodic":
        return places % n
    if boundary == "reflect":
        return np.minimum(places % (2 * n), (-1 - places) % (2 * n))
    if boundary == "nearest":
        return places.clip(0, n - 1)
    return np.where((places >= 0) & (places < n), places, -1)


def separate(taps: Array, tolerance: float) -> list[Array] | None:
    """Vectors whose outer product is `taps`, if there are any."""
    peak: Any = np.unravel_index(np.abs(taps).argmax(), taps.shape)
    if taps[peak] == 0:
        return None
    lines = [taps[(*peak[:axis], slice(None), *peak[axis + 1 :])] / taps[peak] for axis in range(taps.ndim)]
    lines[int(np.argmax(taps.shape))] *= taps[peak]
    error = np.abs(reduce(np.multiply.outer, lines) - taps).max()
    return lines if error <= tolerance * abs(taps[peak]) else None


def axis_transfer(taps: Array, axis: int, centre: int, length: int, half: bool) -> Array:
    """The DFT along one axis, wrapped to `length` with `centre` at the origin. A unit axis stays one."""
    if taps.shape[axis] == 1:
        return taps
    wrapped = np.zeros((*taps.shape[:axis], length, *taps.shape[axis + 1 :]), taps.dtype)
    for k, line in enumerate(np.moveaxis(taps, axis, 0)):
        np.moveaxis(wrapped, axis, 0)[(k - centre) % length] += line
    transform = scipy.fft.rfft if half else scipy.fft.fft
    return transform(wrapped, axis=axis, overwrite_x=True, workers=fft_workers(wrapped.size))


def transfer(taps: Array, centre: Shape, lengths: Shape, half: bool) -> Array:
    """That along every axis; with `half`, only the frequencies that `rfftn` keeps."""
    values = taps.astype(np.result_type(taps, float))
    for axis in reversed(range(taps.ndim)):
        values = axis_transfer(values, axis, centre[axis], lengths[axis], half and axis == taps.ndim - 1)
    return values


def direct(taps: Array, maps: list[Array], x: Array) -> Array:
    """Correlate x, read through each axis's sources. Only the last three axes may have several taps."""
    shape = [len(m) - k + 1 for m, k in zip(maps, taps.shape, strict=True)]
    out = np.empty(shape, x.dtype)
    if x.ndim > 3:
        for block, part in zip(out, x, strict=True):
            block[...] = direct(taps[0], maps[1:], part)
        return out
    lift = (None,) * (3 - x.ndim)
    _kernels.correlate(out[lift], x[lift], taps[lift], (*(np.zeros(1, np.int64) for _ in lift), *maps))
    return out


def _separably(lines: list[Array], maps: list[Array], x: Array) -> Array:
    for axis, (line, source) in enumerate(zip(lines, maps, strict=True)):
        if len(line) == 1:  # `separate` leaves a one there
            continue
        before, after = x.shape[:axis], x.shape[axis + 1 :]
        outer, inner = math.prod(before), math.prod(after)
        if inner == 1:
            x = direct(line[None], [np.arange(outer), source], x.reshape(outer, -1))
        else:
            x = direct(
                line[None, :, None], [np.arange(outer), source, np.arange(inner)], x.reshape(outer, -1, inner)
            )
        x = x.reshape(*before, -1, *after)
    return x


def _by_fft(
    factors: Array, grid: Shape, margins: Margins, maps: list[Array], shape: Shape, x: Array
) -> Array:
    extended = np.zeros(grid, x.dtype)
    extended[tuple(slice(before, before + n) for (before, _), n in zip(margins, x.shape, strict=True))] = x
    for axis, ((before, _), source) in enumerate(zip(margins, maps, strict=True)):
        places = np.r_[:before, before + x.shape[axis] : len(source)]
        places = places[source[places] >= 0]
        lines = np.moveaxis(extended, axis, 0)
        lines[places] = lines[source[places] + before]
    return np.ascontiguousarray(
        multiply_in("fft", factors, extended, overwrite=True)[tuple(map(slice, shape))]
    )


def _fast_grid(shape: Shape, taps: Array) -> Shape:
    """`shape`, with each axis that is filtered lengthened to suit the FFT."""
    pairs = zip(shape, taps.shape, strict=True)
    return tuple(scipy.fft.next_fast_len(n, real=True) if k > 1 else n for n, k in pairs)


def _fourier_filter(taps: Array, shape: Shape, margins: Margins, boundary: str, dtype: DType) -> Filter:
    def factors(centre: Shape, grid: Shape) -> Array:
        values = transfer(np.flip(taps), centre, grid, half=dtype.kind != "c")
        return np.ascontiguousarray(values, complex_dtype(dtype) if values.dtype.kind == "c" else dtype)

    if boundary == "periodic" and all(
        k == 1 or scipy.fft.next_fast_len(n) == n for n, k in zip(shape, taps.shape, strict=True)
    ):
        return partial(multiply_in, "fft", factors(tuple(after for _, after in margins), shape))
    maps = [sources(n, *margin, boundary) for n, margin in zip(shape, margins, strict=True)]
    pairs = list(zip(map(len, maps), taps.shape, strict=True))
    grid = _fast_grid(tuple(map(len, maps)), taps)
    centre = tuple(k - 1 for k in taps.shape)
    return partial(_by_fft, factors(centre, grid), grid, margins, maps, tuple(n - k + 1 for n, k in pairs))


def _by_parts(real_filter: Filter, x: Array) -> Array:
    return real_filter(np.ascontiguousarray(x.real)) + 1j * real_filter(np.ascontiguousarray(x.imag))


def _costs(taps: Array, shape: Shape, lines: list[Array] | None) -> dict[str, float]:
    waste = math.ceil(shape[-1] / 32) * 32 / shape[-1]  # the kernel fills whole blocks of a row
    costs = {"FFT": float(_FFT_COST)}
    if all(k == 1 for k in taps.shape[:-3]):
        costs["direct"] = waste * (np.count_nonzero(taps) + _PASS_COST * math.prod(taps.shape[:-2]))
    if lines is not None:
        costs["separable"] = waste * sum(len(line) + _PASS_COST for line in lines if len(line) > 1)
    return costs


def plan_filter(
    taps: Array, shape: Shape, margins: Margins, boundary: str, dtype: DType
) -> tuple[str, Filter]:
    """The quickest way, by name and as a function, to extend an array and correlate it with `taps`."""
    if taps.dtype.kind == "c":
        return "FFT", _fourier_filter(taps, shape, margins, boundary, dtype)
    if dtype.kind == "c":
        name, real_filter = plan_filter(taps, shape, margins, boundary, np.dtype(dtype.char.lower()))
        return name, partial(_by_parts, real_filter)

    maps = [sources(n, *margin, boundary) for n, margin in zip(shape, margins, strict=True)]
    lines = separate(taps, 8 * epsilon(dtype)) if taps.size > 1 else None
    costs = _costs(taps, shape, lines)
    name = min(costs, key=costs.__getitem__)
    if name == "direct":
        return name, partial(direct, np.ascontiguousarray(taps, dtype), maps)
    if name == "separable" and lines is not None:
        return name, partial(_separably, [np.ascontiguousarray(line, dtype) for line in lines], maps)
    return name, _fourier_filter(taps, shape, margins, boundary, dtype)


def plan_autocorrelation(taps: Array, shape: Shape, dtype: DType) -> Filter | None:
    """Filtering by real taps and then by their mirror image, in one pair of FFTs, if that is quicker.

    The array is taken to be periodic, perhaps after padding, so the result is good only where the two
    filters together stay inside it. The caller filters strips of twice that reach along each border.
    """
    strips = sum(4 * (k - 1) / n for n, k in zip(shape, taps.shape, strict=True))
    twice = 2 * min(_costs(taps, shape, separate(taps, 8 * epsilon(dtype))).values())
    if _FFT_COST + strips * twice >= 0.8 * twice:
        return None
    grid = _fast_grid(shape, taps)
    factors = np.square(np.abs(transfer(taps, (0,) * taps.ndim, grid, half=True)), dtype=dtype)
    if grid == shape:
        return partial(multiply_in, "fft", factors)
    return partial(_by_fft, factors, grid, ((0, 0),) * len(shape), list(map(np.arange, shape)), shape)
