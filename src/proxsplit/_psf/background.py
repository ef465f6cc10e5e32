"""Telling a measured PSF from the level and the noise under it."""

import itertools
import math

import numpy as np

_PATCH = 5  # The side of the squares that are averaged to see light that is fainter than the noise.
_SIGNIFICANCE = 3.0  # In standard errors, by which every side must outshine the corners.
_EFFICIENCY = 1.25  # The standard error of a median, over that of a mean.


def above_background(values: np.ndarray, *, skirts: bool = True) -> np.ndarray:
    """Subtract the level of the border, and keep the light that rises clearly above its noise.

    Without `skirts` the result is that of release 1.0.0, by which the journal of a run knows its PSF.
    """
    from scipy import ndimage

    dark = _unlit(values, skirts)
    excess = values - np.median(values[dark])
    # Quantiles suit counts of a few photons as well as Gaussian noise, where they are 1.6 and 3.1 sigma.
    common, rare = np.quantile(excess[dark], [0.95, 0.999])
    core = _joined(excess > common, excess >= min(2 * rare, excess.max()))
    if not skirts:
        return np.where(core, excess, 0)

    patch = (1,) * (values.ndim - 2) + tuple(min(n, _PATCH) for n in values.shape[-2:])
    means = ndimage.uniform_filter(np.where(core, common, excess), patch)
    faint = _joined(core | (means > max(2 * np.quantile(means[dark], 0.95), common / 4)), core)
    return np.where(core, excess, np.where(faint & (common > 0), means, 0))


def _unlit(values: np.ndarray, skirts: bool) -> np.ndarray:
    """Return where the background shows: on the sides, as the light of a 3-D PSF leaves through the ends.

    If its skirts reach all the sides too, only the corners around the focus are left, which lie furthest
    outside its cone. An uneven background is brighter on some sides only, and so is not taken for skirts.
    """
    inner = tuple(slice(1, -1) if n > 2 else slice(None) for n in values.shape[-2:])
    border = np.ones(values.shape, bool)
    border[(..., *inner)] = False
    if not border.any():
        raise ValueError("the PSF is too small to show its background; give the level as a number")
    if not skirts or values.ndim not in (2, 3) or min(values.shape[-2:]) < 2 * _PATCH:
        return border

    volume = values.reshape(-1, *values.shape[-2:])
    focus, (planes, rows, columns) = int(volume.max(axis=(1, 2)).argmax()), volume.shape
    ends = [np.minimum(np.arange(n), np.arange(n)[::-1]) <= n // 12 for n in (rows, columns)]
    corners = (abs(np.arange(planes) - focus) <= planes // 12)[:, None, None] & np.outer(*ends)
    level, noise = np.median(volume[corners]), volume[corners].std()

    def is_lit(side: np.ndarray) -> bool:
        middle = side[:, side.shape[1] // 4 : -(side.shape[1] // 4)]
        error = _EFFICIENCY * noise * math.sqrt(1 / middle.size + 1 / corners.sum())
        return bool(np.median(middle) > level + _SIGNIFICANCE * error)

    halves = volume[: focus + 1], volume[focus:]
    sides = (half.take(end, axis) for half, axis, end in itertools.product(halves, (1, 2), (0, -1)))
    return corners.reshape(values.shape) if all(map(is_lit, sides)) else border


def _joined(candidates: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the connected patches of candidates that hold a seed."""
    from scipy import ndimage

    patches, _ = ndimage.label(candidates)
    return candidates & np.isin(patches, np.unique(patches[seeds]))
