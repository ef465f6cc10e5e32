"""The PSFs of fluorescence microscopes, from their optics.

Lengths are in micrometres. A PSF has circular symmetry, so it is computed on a table of planes and radii,
and then averaged over the area of each pixel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arguments import finite, lengths, open_grid, positive

_WAVELENGTHS = (100, 3000)  # In nanometres. Anything else is in another unit.
_RADII_PER_AIRY = 40  # Linear interpolation between them errs by under 0.1% of the peak.
_POINTS_PER_AIRY = 8  # At least so many points along an Airy radius are averaged into the pixels.
_MOST_RAYS = 20_000  # More would take minutes, and means that a length is in the wrong unit.

# How far a PSF reaches by default, in axial and lateral distances to the first dark point. The cone of a
# widefield PSF never ends; what is left out is a nearly even haze, which stays in the restored image.
_WIDEFIELD_REACH, _CONFOCAL_REACH = (8, 16), (4, 5)


@dataclass(frozen=True)
class _Objective:
    """An objective that is focused on a point at some depth in the sample, at one wavelength."""

    na: float
    wavelength: float
    index: float
    sample_index: float
    depth: float

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / self.na

    @property
    def axial_radius(self) -> float:
        """The distance from the focus to the first dark point on the axis."""
        return self.wavelength / (self.index - math.sqrt(self.index**2 - self.na**2))

    @property
    def focal_spread(self) -> float:
        """The paraxial shift of the focus, which is about the length that the aberration spreads it over."""
        return self.depth * abs(self.index / self.sample_index - 1)

    def intensity(self, planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Return |I₀|² + 2|I₁|² + |I₂|² of Richards and Wolf, behind an interface, for each plane and radius.

        A ray at the angle θ in the immersion medium and θₛ in the sample has Gibson and Lanni's path
        depth · nₛ cos θₛ − (depth + z) · n cos θ, and is weakened by Fresnel's coefficients.
        """
        from scipy.special import j0, j1, roots_legendre

        n, ns, k = self.index, self.sample_index, 2 * math.pi / self.wavelength
        sag = n - math.sqrt(n**2 - self.na**2)
        phase_range = k * (self.na * radii.max() + sag * abs(planes).max() + self.depth * (n != ns) * ns)
        if phase_range > _MOST_RAYS:
            raise ValueError("the PSF spans thousands of wavelengths; give spacing and depth in micrometres")
        nodes, weights = roots_legendre(32 + int(phase_range))
        angles = math.asin(self.na / n) * (nodes + 1) / 2
        sin, cos = np.sin(angles), np.cos(angles)
        sin_s = n / ns * sin
        cos_s = np.sqrt((1 - sin_s**2).astype(complex))  # Beyond the critical angle the wave decays.
        t_s, t_p = 2 * n * cos / (n * cos + ns * cos_s), 2 * n * cos / (ns * cos + n * cos_s)

        path = self.depth * ns * cos_s - np.outer(self.depth + planes, n * cos)
        rays = weights * np.sqrt(cos) * sin * np.exp(1j * k * path)
        v = np.outer(k * n * sin, radii)
        bessel_0, bessel_1 = j0(v), j1(v)
        bessel_2 = np.divide(2 * bessel_1, v, out=np.ones_like(v), where=v > 0) - bessel_0
        return (
            abs(rays * (t_s + t_p * cos_s) @ bessel_0) ** 2
            + 2 * abs(rays * (t_p * sin_s) @ bessel_1) ** 2
            + abs(rays * (t_s - t_p * cos_s) @ bessel_2) ** 2
        )

    def focus(self) -> float:
        """Return the plane in which the point is brightest, which a mismatch of the indices moves."""
        if not self.focal_spread:
            return 0.0
        reach = 3 * self.focal_spread + self.axial_radius
        planes = np.linspace(-reach, reach, min(int(40 * reach / self.axial_radius), 2000) | 1)
        return planes[self.intensity(planes, np.zeros(1)).argmax()]


def widefield(
    *,
    na: float,
    wavelength: float,
    index: float,
    spacing: Sequence[float],
    sample_index: float | None = None,
    depth: float = 0.0,
    size: int | Sequence[int] | None = None,
) -> np.ndarray:
    """Return the PSF of a widefield fluorescence microscope.

    The model is vectorial, for dyes that turn freely, so it holds at a high aperture. Each pixel has the
    light that falls on its area. The brightest plane is in the middle, and later planes lie deeper.

    Parameters
    ----------
    na : float
        The numerical aperture of the objective.
    wavelength : float
        That of the emission, in nanometres.
    index : float
        The refractive index of the immersion medium: 1 for air, 1.333 for water, 1.515 for oil.
    spacing : (z, y, x) or (y, x)
        The size of a voxel in micrometres. Two lengths give the 2-D PSF in focus.
    sample_index : float, optional
        The refractive index of the sample, if it differs from `index`.
    depth : float, default 0
        The distance from the coverslip in micrometres. Spherical aberration grows with it, if the two
        indices differ.
    size : int or sequence of int, optional
        The length of every side, or of each. By default the PSF reaches 8 times as far as the first dark
        point along the axis, and 16 Airy radii across.

    Returns
    -------
    ndarray
        The PSF, of sum 1, with its centre at index n // 2.

    References
    ----------
    Richards and Wolf, Proceedings of the Royal Society A 253, 1959. Gibson and Lanni, Journal of the
    Optical Society of America A 9(1), 1992.

    Examples
    --------
    >>> ps.psf.widefield(na=1.4, wavelength=520, index=1.515, spacing=(0.3, 0.1, 0.1)).shape
    (31, 75, 75)
    """
    objective = _objective(na, wavelength, index, sample_index, depth)
    return _sampled(objective, objective.intensity, spacing, size, _WIDEFIELD_REACH)


def confocal(
    *,
    na: float,
    wavelength: float,
    index: float,
    spacing: Sequence[float],
    excitation: float,
    pinhole: float = 1.0,
    sample_index: float | None = None,
    depth: float = 0.0,
    size: int | Sequence[int] | None = None,
) -> np.ndarray:
    """Return the PSF of a confocal microscope: the focus of the laser, times what the pinhole lets through.

    Parameters
    ----------
    na, wavelength, index, spacing, sample_index, depth
        As for `widefield`.
    excitation : float
        The wavelength of the laser, in nanometres.
    pinhole : float, default 1
        The diameter of the pinhole in Airy units, of 1.22 `wavelength` / `na` in the sample.
    size : int or sequence of int, optional
        The length of every side, or of each. By default the PSF reaches 4 times as far as the first dark
        point along the axis, and 5 Airy radii across.

    Returns
    -------
    ndarray
        The PSF, of sum 1, with its centre at index n // 2.

    Examples
    --------
    >>> optics = dict(na=1.4, wavelength=520, index=1.515, spacing=(0.15, 0.05, 0.05), size=(21, 31, 31))
    >>> bool(ps.psf.confocal(excitation=488, **optics).max() > 3 * ps.psf.widefield(**optics).max())
    True
    """
    emitted = _objective(na, wavelength, index, sample_index, depth)
    laser = replace(emitted, wavelength=_micrometres("excitation", excitation))
    if positive("pinhole", pinhole) > 20:
        raise ValueError(f"pinhole is in Airy units, about 1, not in micrometres; it is {pinhole:g}")
    opening = pinhole * emitted.airy_radius

    def intensity(planes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        step = min(radii[1], max(opening / 8, radii[1] / 8))
        rings = np.arange(step / 2, radii[-1] + opening + step, step)
        passed = emitted.intensity(planes, rings) @ _arcs(rings, radii, max(opening, 4 * step))
        return laser.intensity(planes, radii) * passed

    return _sampled(emitted, intensity, spacing, size, _CONFOCAL_REACH)


def _arcs(rings: np.ndarray, distances: np.ndarray, radius: float) -> np.ndarray:
    """Return the length of each ring inside a disk of this radius, at each distance from their centre."""
    ring, distance = rings[:, None], np.maximum(distances, 1e-9 * radius)
    return 2 * ring * np.arccos(np.clip((ring**2 + distance**2 - radius**2) / (2 * ring * distance), -1, 1))


def _micrometres(name: str, nanometres: Any) -> float:
    if not _WAVELENGTHS[0] <= positive(name, nanometres) <= _WAVELENGTHS[1]:
        raise ValueError(f"{name} must be in nanometres, such as 520, not {nanometres:g}")
    return nanometres / 1000


def _objective(na: Any, wavelength: Any, index: Any, sample_index: Any, depth: Any) -> _Objective:
    na, index = positive("na", na), positive("index", index)
    sample_index = index if sample_index is None else positive("sample_index", sample_index)
    if not 1 <= min(index, sample_index) <= max(index, sample_index) <= 4:
        raise ValueError("a refractive index lies between 1 and 4: 1 for air, 1.333 for water, 1.515 for oil")
    if na >= index:
        raise ValueError(
            f"na, {na:g}, must be below the index of the immersion medium, {index:g}; that of oil is 1.515"
        )
    if finite("depth", depth) < 0:
        raise ValueError(f"depth is the distance from the coverslip, so it cannot be {depth:g}")
    return _Objective(na, _micrometres("wavelength", wavelength), index, sample_index, float(depth))


def _sampled(
    objective: _Objective,
    intensity: Callable[[np.ndarray, np.ndarray], np.ndarray],
    spacing: Any,
    size: Any,
    reach: tuple[float, float],
) -> np.ndarray:
    """Return the PSF on voxels, from its intensity as a function of planes and radii."""
    if np.ndim(spacing) != 1 or len(spacing) not in (2, 3):
        raise ValueError(f"spacing must be (z, y, x) or (y, x), in micrometres, not {spacing!r}")
    spacing, airy = lengths("spacing", spacing, len(spacing)), objective.airy_radius
    if max(spacing[-2:]) > 50 * airy:
        raise ValueError(f"spacing must be in micrometres, but {spacing} is far wider than the whole PSF")
    extent = (reach[0] * objective.axial_radius + objective.focal_spread, reach[1] * airy, reach[1] * airy)
    offsets = open_grid(
        size, [far / step for far, step in zip(extent[-len(spacing) :], spacing, strict=True)]
    )
    planes = objective.focus() + (offsets[0].ravel() * spacing[0] if len(spacing) == 3 else np.zeros(1))

    # One quadrant is enough. Along each side are its pixels, and the points within each.
    rows, columns = (abs(offset.ravel()).astype(int) for offset in offsets[-2:])
    y, x = (
        step * _points(side.max() + 1, math.ceil(_POINTS_PER_AIRY * step / airy))
        for side, step in zip((rows, columns), spacing[-2:], strict=True)
    )
    distances = np.hypot(y[:, None, :, None], x[:, None, :])
    radii = airy / _RADII_PER_AIRY * np.arange(int(distances.max() / airy * _RADII_PER_AIRY) + 2)
    quadrant = [np.interp(distances, radii, line).mean(axis=(2, 3)) for line in intensity(planes, radii)]
    psf = np.array(quadrant)[:, rows[:, None], columns].reshape([offset.size for offset in offsets])
    return psf / psf.sum()


def _points(pixels: int, count: int) -> np.ndarray:
    return np.arange(pixels)[:, None] + (np.arange(count) + 0.5) / count - 0.5
