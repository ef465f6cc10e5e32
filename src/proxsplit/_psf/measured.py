"""Point-spread functions that come as arrays or files."""

import math
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._files import read_image
from .._files.errors import StrPath, reading
from .._files.matrix import read_matrix
from .._files.reading import detect_format
from .background import above_background

Background = float | Literal["auto"] | None


def checked_psf(psf: ArrayLike) -> np.ndarray:
    """Return a new float64 array of sum 1, or say why `psf` cannot be a PSF."""
    values = real_array(psf)
    if not values.any():
        raise ValueError("the PSF is empty: all its values are zero")
    values /= abs(values).max()  # The sum of the values as given may overflow.
    total = values.sum()
    if total <= 1e-6 * abs(values).sum():
        raise ValueError("the PSF must have a positive sum; this one sums to zero or less, so it is no blur")
    return values / total


def real_array(psf: ArrayLike, name: str = "the PSF") -> np.ndarray:
    values = np.asarray(psf)
    if values.dtype.kind not in "buif":
        hint = "; psf.read reads a file" if isinstance(psf, str | os.PathLike) else ""
        raise TypeError(f"{name} must be an array of real numbers, not of {values.dtype}{hint}")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"{name} is empty: its shape is {values.shape}; give an array of weights")
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0].tolist()
        raise ValueError(f"{name} must be finite, but holds {values[tuple(where)]} at {where}")
    return values.astype(np.float64, order="C")


def normalize(psf: ArrayLike, *, background: Background = None, center: bool = False) -> np.ndarray:
    """Prepare a measured PSF, of any number of axes: scale it to sum 1, and clean and centre it if asked.

    Parameters
    ----------
    psf : array_like
        The measurement, such as the image of one bead.
    background : float or "auto", optional
        A level to subtract; what falls below zero becomes zero. ``"auto"`` reads it off the border,
        or off the corners if light reaches the sides, and also clears the noise around the PSF, which over a
        wide crop can outweigh the PSF itself. Faint skirts are kept.
    center : bool, default False
        Whether to put the pixel nearest the centroid in the middle, so that deblurring does not shift the
        image. The result is then the smallest array with odd sides that holds all the light. Nothing is
        interpolated, since that would widen the PSF. One that wraps around from index 0 is unwrapped first.

    Returns
    -------
    ndarray
        A new float64 array of sum 1.

    Examples
    --------
    >>> ps.psf.normalize([[11, 12, 11, 10, 10, 10]], background=10, center=True)
    array([[0.25, 0.5 , 0.25]])
    """
    return _normalized(psf, background, center, skirts=True)


def _normalized(psf: ArrayLike, background: Background, center: bool, skirts: bool) -> np.ndarray:
    values = real_array(psf)
    if background is not None and values.any():
        if isinstance(background, str) and background == "auto":
            values = above_background(values, skirts=skirts)
        elif isinstance(background, Real) and not isinstance(background, bool) and math.isfinite(background):
            values = np.maximum(values - float(background), 0)
        else:
            raise ValueError(f"background must be a number, 'auto' or None, not {background!r}")
        if not values.any():
            raise ValueError("the PSF is empty once its background is removed; give a lower one, or none")
    values = checked_psf(values)
    if not center:
        return values
    return _centred(np.fft.fftshift(values) if is_wrapped(values) else values)


def is_wrapped(psf: np.ndarray) -> bool:
    """Whether the PSF is centred at index 0, as for an FFT: it peaks there, and is far narrower unwrapped."""

    def variance(values: np.ndarray) -> float:
        axes = set(range(values.ndim))
        profiles = (abs(values).sum(axis=tuple(axes - {axis})) for axis in axes)
        return sum(float(np.cov(np.arange(len(p)), aweights=p, ddof=0)) for p in profiles)

    peak = np.unravel_index(psf.argmax(), psf.shape)
    in_corner = all(min(i, n - 1 - i) <= n // 8 for i, n in zip(peak, psf.shape, strict=True))
    return in_corner and max(psf.shape) > 4 and 2 * variance(np.fft.fftshift(psf)) < variance(psf)


def _centred(psf: np.ndarray) -> np.ndarray:
    for axis in range(psf.ndim):
        others = tuple(a for a in range(psf.ndim) if a != axis)
        first, last = np.flatnonzero(psf.any(axis=others))[[0, -1]]
        centroid = psf.sum(axis=others) @ np.arange(psf.shape[axis])
        middle = int(np.clip(np.floor(centroid + 0.5 + 1e-9), first, last))
        reach = max(middle - first, last - middle)
        padding = [(0, 0)] * psf.ndim
        padding[axis] = (reach - (middle - first), reach - (last - middle))
        psf = np.pad(psf.take(np.arange(first, last + 1), axis), padding)
    return psf


def read(path: StrPath, *, background: Background = None, center: bool = False) -> np.ndarray:
    """Read a PSF from an image, a .npy file or a matrix in text, and `normalize` it.

    Text may be as spreadsheets, ImageJ, NumPy, pandas and R save it: in UTF-8 or UTF-16; separated by commas,
    semicolons, tabs or spaces; with decimal commas, a title, blank rows, and row and column labels. A stack
    gives a 3-D PSF, and a colour image the mean of its colours.

    Parameters
    ----------
    path : str or path-like
        The file.
    background, center
        As for `normalize`.

    Returns
    -------
    ndarray
        The PSF, in float64, of sum 1.

    Raises
    ------
    ValueError
        If the file holds no PSF, or can be understood in two ways. The message names the line and the value.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "psf.csv")
    ...     _ = path.write_text("Bead 7\\n0,5;1;0,5\\n", encoding="utf-16")
    ...     ps.psf.read(path)
    array([[0.25, 0.5 , 0.25]])
    """
    measurement, *others = read_channels(path)
    if others:
        raise ValueError(f"{path}: it holds several PSFs, one for each channel; read them with io.read_image")
    return measurement.prepared(background, center)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A PSF as a file or a formula gave it."""

    name: str
    values: np.ndarray
    voxel: tuple[float | None, ...] = (None, None, None)  # along Z, Y and X, in micrometres

    def prepared(self, background: Background, center: bool, *, skirts: bool = True) -> np.ndarray:
        try:
            return _normalized(self.values, background, center, skirts)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None


def read_channels(path: StrPath) -> list[Measurement]:
    """Return the light in each channel of a file, as seen against black."""
    name = os.fspath(path)
    with reading(name):
        format = detect_format(path)
    if not (format or Path(path).suffix.lower() in (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".npy")):
        return [Measurement(name, read_matrix(path))]
    image = read_image(path)
    if format == "NPY":
        return [Measurement(name, image.pixels)]
    values = image.pixels.mean(axis=-1, dtype=float) if "S" in image.axes else image.pixels
    if image.alpha is not None and not image.premultiplied:
        values = values * (image.alpha / (image.alpha.max() or 1))
    stacked = [axis for axis, n in zip(image.axes, values.shape[:-2], strict=False) if n > 1 and axis != "C"]
    if len(stacked) > 1:
        raise ValueError(f"{path}: it holds several PSFs (its axes are {image.axes}); save one of them alone")
    channels = np.moveaxis(values, image.axes.index("C"), 0) if "C" in image.axes else [values]
    shape = (*[-1] * len(stacked), *values.shape[-2:])
    return [Measurement(name, channel.reshape(shape), image.voxel_size) for channel in channels]
