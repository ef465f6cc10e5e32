"""A PSF as the average of the beads or stars in a field."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arguments import open_grid
from .background import above_background
from .measured import checked_psf, real_array

_SIGNIFICANCE = 10.0  # A fainter peak, in units of the noise, cannot be centred to a tenth of a pixel.
_FAINTEST = 0.05  # Of a bead's peak: its own rings are lower, and so faint a neighbour does little harm.
_ENOUGH, _MOST = 20, 200  # So many beads are worth a smaller size; and more than these add nothing.
_REACHES = (3.0, 2.0, 1.25)  # Of the default size, in widths at half maximum: the first that a bead allows.
_UNLIKE = 3.0  # A bead so many times further from the median bead than its noise explains is a clump.


def from_beads(
    image: ArrayLike, *, size: int | Sequence[int] | None = None, saturation: float | None = None
) -> np.ndarray:
    """Return the average of the beads or stars in an image or a stack.

    They are found, centred to a fraction of a pixel, and averaged with the brighter counting more. Hot
    pixels, clumps, galaxies, saturated ones, and those near a side or another one are left out. The
    background is removed. The beads must be much smaller than the PSF, since their size stays in it.

    Parameters
    ----------
    image : array_like
        One channel, with an axis for each of the PSF's.
    size : int or sequence of int, optional
        The length of every side of the PSF, or of each. By default it reaches three full widths at half
        maximum, or less in a crowded field. Give more for a widefield PSF, whose cone is wide.
    saturation : float, optional
        The level at which the camera clips. By default it is the largest value of an integer type.

    Returns
    -------
    ndarray
        The PSF, of sum 1, with its centre at index n // 2.

    Raises
    ------
    ValueError
        If no bead can be used. The message says why.

    Examples
    --------
    >>> import scipy.ndimage
    >>> sky = np.zeros((64, 64))
    >>> sky[20, 20] = sky[44, 40] = 1000
    >>> psf = ps.psf.from_beads(100 + scipy.ndimage.gaussian_filter(sky, 1.5), size=13)
    >>> bool(abs(psf - ps.psf.gaussian(1.5, size=13)).max() < 1e-3)
    True
    """
    from scipy import ndimage

    if saturation is None:
        dtype = np.asarray(image).dtype
        saturation = np.iinfo(dtype).max if dtype.kind in "iu" else math.inf
    field = real_array(image, "the image of beads")
    level = np.median(field)
    field -= level
    peaks, heights = _peaks(field)
    if size is None:
        widths = np.median([_widths(field, peak) for peak in peaks[:9]], axis=0)
        sizes = [np.minimum(2 * np.ceil(reach * widths) + 1, field.shape).tolist() for reach in _REACHES]
    for sides in sizes if size is None else [size]:
        shape = np.array([axis.size for axis in open_grid(sides, [0] * field.ndim)])
        usable = [
            peak
            for peak, height in zip(peaks[: 10 * _MOST], heights, strict=False)
            if _is_clear(peak, peaks[heights > _FAINTEST * height], shape, field.shape)
            and _around(field, peak, np.minimum(shape, 5)).max() + level < saturation
        ][:_MOST]
        if len(usable) > min(len(peaks) // 4, _ENOUGH):
            break
    if not usable:
        raise ValueError(
            f"none of the {len(peaks)} beads or stars is unsaturated and has a box of "
            f"{'×'.join(map(str, shape))} to itself; give a smaller size, or a sparser field"
        )
    # Two more pixels a side keep the ends of the interpolating spline out of the result.
    boxes = (_around(field, peak, shape + 4) for peak in usable)
    inner = (slice(2, -2),) * field.ndim
    beads = np.array([ndimage.shift(box, -_offset(box), order=5, mode="nearest")[inner] for box in boxes])
    return checked_psf(above_background(_average(beads)))


def _peaks(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and heights of the clear maxima, highest first. A median removes hot pixels."""
    from scipy import ndimage

    cross = ndimage.generate_binary_structure(field.ndim, 1)
    smooth = ndimage.gaussian_filter(ndimage.median_filter(field, footprint=cross), 1)
    smooth -= np.median(smooth)
    noise = max(1.4826 * np.median(abs(smooth)), 1e-5 * smooth.max())
    is_peak = (smooth == ndimage.maximum_filter(smooth, 5)) & (smooth > _SIGNIFICANCE * noise)
    if not is_peak.any():
        raise ValueError(
            "no bead or star stands clear of the noise; give an image of bright, separate points"
        )
    plateaus, _ = ndimage.label(is_peak, np.ones(cross.shape))
    places = np.argwhere(is_peak)[np.unique(plateaus[is_peak], return_index=True)[1]]
    heights = smooth[tuple(places.T)]
    order = np.argsort(-heights)
    return places[order], heights[order]


def _widths(field: np.ndarray, peak: np.ndarray) -> list[int]:
    """Return the full width at half maximum along each axis, in whole pixels."""
    widths = []
    for axis, centre in enumerate(peak):
        line = field[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        low = np.flatnonzero(line < line[centre] / 2)
        widths.append(low[low > centre].min(initial=len(line)) - low[low < centre].max(initial=-1) - 1)
    return widths


def _is_clear(peak: np.ndarray, others: np.ndarray, box: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether the box lies within the field, and no other peak is in or next to it.

    A stack is seldom deeper than the box, so along depth only the core of the bead must be inside.
    """
    reach = box // 2
    needed = np.where(np.arange(len(box)) < len(box) - 2, reach // 2, reach)
    inside = (peak >= needed).all() and (peak + needed < shape).all()
    # Maxima on the bead's own axis are the lobes of an aberrated PSF.
    apart = abs(others - peak)
    neighbours = (apart <= 1.25 * reach).all(axis=1) & (apart[:, -2:] > 1).any(axis=1)
    return bool(inside and not neighbours.any())


def _around(field: np.ndarray, peak: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Return the box around a peak, with the background wherever it passes the border."""
    start, stop = peak - box // 2, peak - box // 2 + box
    part = field[tuple(map(slice, np.maximum(start, 0), stop))]
    return np.pad(part, np.transpose([np.maximum(-start, 0), np.maximum(stop - field.shape, 0)]))


def _offset(box: np.ndarray) -> np.ndarray:
    """Return how far the bright core lies from the middle: the centroid of what is above a third of it."""
    from scipy import ndimage

    middle, smooth = tuple(n // 2 for n in box.shape), ndimage.gaussian_filter(box, 0.7)
    patches, _ = ndimage.label(smooth >= smooth[middle] / 3)
    core = (smooth - smooth[middle] / 3) * (patches == patches[middle])
    return np.subtract(ndimage.center_of_mass(core), middle)


def _average(beads: np.ndarray) -> np.ndarray:
    """Return the least-squares shape of the beads that resemble their median."""
    rows = beads.reshape(len(beads), -1)
    template = np.median(rows / np.linalg.norm(rows, axis=1, keepdims=True), axis=0)
    template /= np.linalg.norm(template)
    amplitudes = rows @ template
    misfits = np.linalg.norm(rows - np.outer(amplitudes, template), axis=1)
    # A faint bead differs by the noise, and a bright one by a share of itself.
    allowed = _UNLIKE * np.maximum(np.median(misfits), amplitudes * np.median(misfits / amplitudes))
    alike = misfits <= allowed
    shapes, weights = rows[alike] / amplitudes[alike, None], amplitudes[alike] ** 2
    # Faint neighbours and hot pixels are in one bead each, so they stand out from the others there.
    deviations = abs(shapes - np.median(shapes, axis=0))
    kept = weights[:, None] * (deviations <= 2 * _UNLIKE * np.median(deviations, axis=0))
    return ((kept * shapes).sum(axis=0) / kept.sum(axis=0)).reshape(beads.shape[1:])
