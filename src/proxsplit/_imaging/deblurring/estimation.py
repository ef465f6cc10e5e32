"""The noise level and the weight of the prior, in closed form from the spectrum of the data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._vectors import Array, Shape
from .sampling import Crop
from .spectrum import (
    POWERS,
    Fit,
    Spectrum,
    fit,
    laplacian_symbol,
    measure,
    transfer_function,
    transforms,
    window,
)

FIRST_ORDER, SECOND_ORDER = 0.5, 0.4  # the default prior is 0.5 Σ‖∇x‖ + 0.4 Σ‖∇²x‖

_STRENGTH = 1.25
_COLOUR_EVIDENCE = 0.005  # the log-likelihood per frequency by which coloured noise must beat white
_NOISE_FLOOR = 1e-3  # in units of the PSF's radius times the gradient of the data


class Estimate(NamedTuple):
    """The parameters of  ½‖Ax − b‖² + weight (0.5 Σ‖∇x‖ + 0.4 Σ‖∇²x‖ + ½ smoothing ‖Δ²x‖²)."""

    noise: float  # the standard deviation of a pixel
    weight: float
    smoothing: float
    roughness: float  # the first two sums per pixel, with root mean squares in place of means


def _noise(spectrum: Spectrum) -> tuple[float, Fit]:
    """The level of the white noise that would do the same harm, and the model behind it."""
    white, coloured = fit(spectrum), fit(spectrum, coloured=True)

    # Noise that dominates at no frequency cannot be told from fine texture, and does little harm.
    dominance = 1 - spectrum.passed(white.signal, white.noise)
    level = math.sqrt(white.noise[0]) * np.average(dominance, weights=spectrum.lowest(-dominance, 0.02))
    if white.misfit - coloured.misfit < _COLOUR_EVIDENCE or spectrum.share @ dominance < 0.1:
        return level, white

    # JPEG or demosaicing: what counts is the noise where it is as strong as the signal.
    passed = spectrum.passed(coloured.signal, coloured.noise)
    crossing = spectrum.share * passed * (1 - passed)
    return min(math.sqrt(np.average(coloured.noise, weights=crossing)), 4 * level), coloured


def _density(spectra: Sequence[Array], psf: Array, shape: Shape, model: Fit, variance: float) -> float:
    """How evenly detail is spread: 1 for a Gaussian texture, towards 0 for a few stars.

    It is the mean magnitude of the Laplacian of the Wiener estimate, over its root mean square.
    """
    transfer, laplacian = transfer_function(psf, shape), laplacian_symbol(shape)
    precision = sum(a * laplacian**p for a, p in zip(model.coefficients, POWERS, strict=True))
    wiener = transfer.conj() / (abs(transfer) ** 2 + variance * precision)
    wiener = (wiener / abs(wiener).max()).astype(np.complex64)
    details = (scipy.fft.irfftn(wiener * spectrum, shape) for spectrum in spectra)
    mean, square = np.mean([(abs(d).mean(), np.mean(d * d)) for d in details], axis=0, dtype=float)
    taper = window(shape)
    gaussian = math.sqrt(2 / math.pi) * taper.mean() / math.sqrt(np.mean(taper**2))
    return mean / math.sqrt(square) / gaussian if square else 1.0


def _radius(psf: Array) -> float:
    """The root-mean-square distance of the PSF's light from its centroid."""
    light = abs(psf).ravel()
    return math.sqrt(sum(np.cov(i.ravel(), aweights=light, ddof=0) for i in np.indices(psf.shape)))


def estimate(crops: Sequence[Crop], psf: Array, noise: float | None) -> Estimate:
    """Read the parameters off crops that are not flat, for a PSF of sum 1 and perhaps a known noise level.

    At the weight of greatest evidence the value of the prior, weight × roughness, is the variance of the
    noise times the share of the frequencies that the data determine (MacKay, 1992). Both sides are taken
    from the Wiener filter of the fitted model.
    """
    channels, shape = len(crops[0].pixels), crops[0].pixels.shape[1:]
    scale = max(float(np.ptp(plane)) for crop in crops for plane in crop.pixels)
    spectra = transforms([plane / scale for crop in crops for plane in crop.pixels if np.ptp(plane)])
    spectrum = measure(spectra, psf, shape)
    share, power, _, laplacian = spectrum

    floor = _NOISE_FLOOR * max(_radius(psf), 0.5) * math.sqrt(share @ (power * laplacian))
    if noise is None:
        harmful, model = _noise(spectrum)
        noise = scale * math.sqrt(share @ model.noise)
    else:
        harmful = noise / scale
        model = fit(spectrum, variance=max(harmful, floor) ** 2)
    variance = max(harmful, floor) ** 2

    determined = share * spectrum.passed(model.signal, variance)
    restored = channels * determined * model.signal
    roughness = FIRST_ORDER * math.sqrt(restored @ laplacian) + SECOND_ORDER * math.sqrt(
        restored @ laplacian**2
    )
    density = _density(spectra, psf, shape, model, variance)
    weight = _STRENGTH * variance * channels * determined.sum() / (roughness * density**2)

    # The steepest term of the model joins the prior as far as it explains the image, unless the image is
    # sparse: then a steep spectrum is only the shape of its few objects.
    steepest = model.coefficients[-1]
    explained = np.average(steepest * laplacian**4 * model.signal, weights=determined)
    smoothing = variance * steepest * min(1, 2 * explained * density**5) / weight
    return Estimate(*map(float, (noise, weight * scale, smoothing / scale, roughness * scale)))
