"""A PSF on other voxels."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arguments import lengths, open_grid
from .measured import checked_psf


def resample(
    psf: ArrayLike, spacing: float | Sequence[float], new_spacing: float | Sequence[float]
) -> np.ndarray:
    """Return a PSF on voxels of another size, such as those of the image.

    Each new voxel gets the light that falls within it. That is read off the running sum of the old ones,
    by a monotone cubic, so no light is lost and none turns negative.

    Parameters
    ----------
    psf : array_like
        The PSF, with its centre at index n // 2.
    spacing, new_spacing : float or sequence of float
        The size of its voxels and of the wanted ones, in any one unit: a length for all axes or for each.
        For a PSF that is oversampled five times they are 1 and 5.

    Returns
    -------
    ndarray
        The PSF, of sum 1, with its centre at index n // 2.

    Examples
    --------
    >>> ps.psf.resample([1, 1, 1, 2, 2, 2, 1, 1, 1], 0.1, 0.3)
    array([0.25, 0.5 , 0.25])
    """
    from scipy.interpolate import PchipInterpolator

    values = checked_psf(psf)
    ratios = np.divide(
        lengths("new_spacing", new_spacing, values.ndim), lengths("spacing", spacing, values.ndim)
    )
    reach = [(n // 2 + 0.5) / ratio - 0.5 for n, ratio in zip(values.shape, ratios, strict=True)]
    centres = open_grid(None, reach)
    for axis in np.argsort(-ratios):  # Those that shrink come first, to keep the array small.
        if math.isclose(ratios[axis], 1):
            continue
        n, new = values.shape[axis], centres[axis].ravel()
        edges = np.arange(n + 1) - n // 2 - 0.5
        new_edges = np.clip(ratios[axis] * (np.append(new, new[-1] + 1) - 0.5), edges[0], edges[-1])
        running = np.insert(values.cumsum(axis), 0, 0, axis)
        values = np.diff(PchipInterpolator(edges, running, axis)(new_edges), axis=axis)
    return checked_psf(values if np.min(psf) < 0 else values.clip(min=0))
