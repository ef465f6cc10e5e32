"""Point-spread functions from formulas. Each sums to 1 and has its centre at index n // 2."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .arguments import finite, open_grid, positive

_FIRST_ZERO_OF_J1 = 3.8317059702075125
_MOFFAT_LIGHT, _MOFFAT_REACH = 0.995, 10  # The default size holds this share, within this many widths.
_STRANDS = 32  # The parallel lines that a streak of motion is made of.


def gaussian(sigma: float | Sequence[float], *, size: int | Sequence[int] | None = None) -> np.ndarray:
    """Return a Gaussian PSF, sampled at the pixel centres.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation in pixels: one number for a round 2-D PSF, or one for each axis, such as
        (z, y, x). An axis with 0 is not blurred.
    size : int or sequence of int, optional
        The length of every side, or of each. By default the PSF reaches 4 sigma from its centre.

    Returns
    -------
    ndarray
        The PSF, of sum 1, with its centre at index n // 2.

    Examples
    --------
    >>> ps.psf.gaussian(4, size=9).shape, ps.psf.gaussian((2, 1, 1)).shape
    ((9, 9), (17, 9, 9))
    """
    if np.ndim(sigma) == 0:
        sigmas = [positive("sigma", sigma)] * 2
    else:
        sigmas = [finite("sigma", value) for value in np.asarray(sigma).tolist()]
        if min(sigmas, default=0) < 0 or not any(sigmas):
            raise ValueError(f"sigma must be positive on some axis and negative on none, not {sigma!r}")
    offsets = open_grid(size, [4 * s for s in sigmas])
    # Under 0.01 every neighbour of the centre is 0 already.
    factors = [np.exp(-0.5 * (x / max(s, 0.01)) ** 2) for x, s in zip(offsets, sigmas, strict=True)]
    psf = functools.reduce(np.multiply, factors)
    return psf / psf.sum()


def motion(length: float, *, angle: float = 0) -> np.ndarray:
    """Return the PSF of steady motion along a straight line.

    The streak is one pixel wide, and each pixel has the share of it that it covers.

    Parameters
    ----------
    length : float
        The distance moved, in pixels.
    angle : float, default 0
        The direction in degrees, anticlockwise from the horizontal as the image is shown (row 0 on top).

    Returns
    -------
    ndarray
        The 2-D PSF, of sum 1, with odd sides and its centre in the middle.

    Examples
    --------
    >>> ps.psf.motion(4)
    array([[0.125, 0.25 , 0.25 , 0.25 , 0.125]])
    """
    half = positive("length", length) / 2
    radians = math.radians(finite("angle", angle) % 180)
    down, right = round(-math.sin(radians), 14), round(math.cos(radians), 14)
    width = min(1.0, 2 * half)
    reach = [half * abs(a) + width / 2 * abs(b) - 0.5 for a, b in ((down, right), (right, down))]
    y, x = open_grid(None, reach)
    psf = np.zeros((y.size, x.size))
    for across in width * ((np.arange(_STRANDS) + 0.5) / _STRANDS - 0.5):
        # The stretch of this strand that lies both in a pixel's row and in its column.
        enter_row, leave_row = _crossing(y - across * right, down, half)
        enter_column, leave_column = _crossing(x + across * down, right, half)
        psf += np.maximum(np.minimum(leave_row, leave_column) - np.maximum(enter_row, enter_column), 0)
    return psf / psf.sum()


def _crossing(centres: np.ndarray, speed: float, half: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the times in [-half, half] at which t * speed enters and leaves cells of width 1."""
    if speed == 0:
        return np.full(centres.shape, -half), np.where(abs(centres) < 0.5, half, -half)
    middle, stay = centres / speed, 0.5 / abs(speed)
    return np.maximum(middle - stay, -half), np.minimum(middle + stay, half)


def disk(radius: float) -> np.ndarray:
    """Return the PSF of a lens out of focus: a uniform disk.

    Each pixel has the exact share of the disk that it covers.

    Parameters
    ----------
    radius : float
        The radius in pixels.

    Returns
    -------
    ndarray
        The 2-D PSF, of sum 1, with odd sides and its centre in the middle.

    Examples
    --------
    >>> ps.psf.disk(1).round(3)
    array([[0.025, 0.145, 0.025],
           [0.145, 0.318, 0.145],
           [0.025, 0.145, 0.025]])
    """
    radius = max(positive("radius", radius), 0.5)  # Any smaller disk lies in one pixel too.
    y, x = open_grid(None, [radius - 0.5] * 2)
    edges = np.clip((np.append(x, x.max() + 1) - 0.5) / radius, -1, 1)
    height, width = abs(edges[:, None]), abs(edges)

    def under_arc(t: np.ndarray) -> np.ndarray:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    # The area of the unit disk between its centre and each corner of a pixel: a rectangle, then an arc.
    flat = np.minimum(width, np.sqrt(1 - height**2))
    area = np.sign(edges[:, None] * edges) * (flat * height + under_arc(width) - under_arc(flat))
    psf = np.diff(np.diff(area, axis=0), axis=1).clip(min=0)
    psf[np.hypot((abs(y) - 0.5).clip(min=0), (abs(x) - 0.5).clip(min=0)) >= radius] = 0
    return psf / psf.sum()


def airy(radius: float, *, size: int | Sequence[int] | None = None) -> np.ndarray:
    """Return the Airy pattern (2 J₁(v) / v)² of a round aperture in focus, sampled at the pixel centres.

    Parameters
    ----------
    radius : float
        The radius of the first dark ring in pixels: 0.61 wavelength / (numerical aperture × pixel size).
    size : int or (int, int), optional
        The length of the sides. By default the PSF reaches 4 radii, which holds 96% of the light.

    Returns
    -------
    ndarray
        The 2-D PSF, of sum 1, with its centre at index n // 2.

    Examples
    --------
    >>> psf = ps.psf.airy(3)
    >>> psf.shape, bool(psf[12, 15] < 1e-20)
    ((25, 25), True)
    """
    from scipy.special import j1

    radius = positive("radius", radius)
    v = np.hypot(*open_grid(size, [4 * radius] * 2)) * (_FIRST_ZERO_OF_J1 / max(radius, 1e-9))
    psf = np.divide(2 * j1(v), v, out=np.ones_like(v), where=v > 0) ** 2
    return psf / psf.sum()


def moffat(fwhm: float, *, beta: float = 3.0, size: int | Sequence[int] | None = None) -> np.ndarray:
    """Return Moffat's profile (1 + r²/α²)^−β of a star under the atmosphere, sampled at the pixel centres.

    Parameters
    ----------
    fwhm : float
        The full width at half maximum in pixels: the seeing over the pixel scale.
    beta : float, default 3
        Above 1. The lower it is, the more light lies in the wings; a large one gives a Gaussian.
    size : int or (int, int), optional
        The length of the sides. By default the PSF holds 99.5% of the light, or reaches 10 `fwhm`.

    Returns
    -------
    ndarray
        The 2-D PSF, of sum 1, with its centre at index n // 2.

    References
    ----------
    Moffat, Astronomy and Astrophysics 3, 1969.

    Examples
    --------
    >>> psf = ps.psf.moffat(4, size=9)
    >>> float(round(psf[4, 6] / psf[4, 4], 6))
    0.5
    """
    fwhm = max(positive("fwhm", fwhm), 1e-9)
    if finite("beta", beta) <= 1:
        raise ValueError(f"beta must be above 1, or the wings hold infinite light; it is {beta}")
    alpha = fwhm / 2 / math.sqrt(math.expm1(math.log(2) / beta))
    # The share of the light beyond r is (1 + r²/α²)^(1 − β).
    enclosing = alpha * math.sqrt(math.expm1(min(math.log(1 - _MOFFAT_LIGHT) / (1 - beta), 100)))
    radii = np.hypot(*open_grid(size, [min(enclosing, _MOFFAT_REACH * fwhm)] * 2))
    psf = np.exp(-beta * np.log1p((radii / alpha) ** 2))
    return psf / psf.sum()
