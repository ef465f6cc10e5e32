"""The blur, given the scene's edges; and the upkeep of its support."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._algebra.functions.adapters import smooth
from ..._algebra.functions.quadratic import LeastSquares
from ..._algebra.operators.convolution import Convolution
from ..._algebra.sets.boxes import NonNegative
from ..._numerics.fourier import multiplier
from ..._solving.driver import solve
from ..._vectors import Array, Shape
from ...methods import FISTA

# benchmarks/blind.py would show these wrong.
_RIDGE = 0.01  # of the edges' energy: it decides the frequencies that the edges lack
_STEPS = 20  # from the last kernel, and on edges whose spectrum is nearly flat
_FAINT = 0.04  # of the brightest tap: a fainter one is as likely to be the edges' error
_ISLAND = 0.04  # of the light: likewise, for a group of taps that touches no other
_SOFTNESS = (0.08, 0.84, 0.08)  # of an edge in a sharp picture, beside a perfect step


def _lags(spectrum: Array, grid: Shape, reach: Shape) -> Array:
    """The middle of a periodic correlation, from lag −reach to reach."""
    rows = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[np.arange(-reach[0], reach[0] + 1) % grid[0]]
    return scipy.fft.irfft(rows, grid[1])[:, np.arange(-reach[1], reach[1] + 1) % grid[1]]


def fit_kernel(edges: Array, slopes: Array, start: Array) -> Array:
    """The k ≥ 0 that minimises ½‖k ∗ edges − slopes‖² + ½ ridge ‖k‖², on the odd support of `start`.

    Both fields are periodic, with their components on axis 0. The misfit depends on them only through two
    correlations at small lags, so a step costs the same however large the picture is.
    """
    grid, support = edges.shape[1:], start.shape
    E, S = scipy.fft.rfft2(edges), scipy.fft.rfft2(slopes)
    auto = _lags((E * E.conj()).sum(axis=0), grid, tuple(n - 1 for n in support))
    cross = _lags((S * E.conj()).sum(axis=0), grid, tuple(n // 2 for n in support))
    if not (energy := auto.max()) > 0:
        return start

    # The Gram matrix is Toeplitz, and so a corner of a circulant one.
    period = tuple(scipy.fft.next_fast_len(n, real=True) for n in auto.shape)
    column = np.pad(auto / energy, [(0, m - n) for m, n in zip(period, auto.shape, strict=True)])
    symbol = scipy.fft.rfft2(np.roll(column, [1 - n for n in support], (0, 1))).real + np.float32(_RIDGE)
    padded, corner, target = np.zeros(period, np.float32), tuple(map(slice, support)), cross / energy

    circulant, bound = multiplier("fft", symbol, period, padded.dtype), float(symbol.max())

    def gram(k: Array) -> Array:
        padded[corner] = k
        return circulant(padded)[corner]

    misfit = smooth(lambda k: np.vdot(k, gram(k) / 2 - target), lambda k: gram(k) - target, bound)
    x0 = start.astype(np.float32)
    kernel = solve(
        misfit + NonNegative(), FISTA(step=1 / bound), x0=x0, tol=0, max_iter=_STEPS, evaluate=False
    ).x
    return kernel if kernel.any() else start


def pruned(kernel: Array) -> Array:
    """The kernel without faint taps and islands, and of sum 1."""
    labels, _ = scipy.ndimage.label(kernel > _FAINT * kernel.max(), np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kernel.ravel())
    light[0] = 0
    kernel = kernel * (light >= min(_ISLAND * light.sum(), light.max()))[labels]
    return kernel / kernel.sum()


def framed(kernel: Array, margin: int = 0, most: Shape | None = None) -> Array:
    """The kernel about its centroid, with `margin` zeros beyond its light, within `most` taps."""
    centre = np.rint(scipy.ndimage.center_of_mass(kernel)).astype(int)
    reach = np.array([abs(i - c).max() for i, c in zip(np.nonzero(kernel), centre, strict=True)]) + margin
    if most is not None:
        reach = np.minimum(reach, (np.array(most) - 1) // 2)
    padded = np.pad(kernel, [(r, r) for r in reach])
    window = padded[tuple(slice(c, c + 2 * r + 1) for c, r in zip(centre, reach, strict=True))]
    return window / window.sum() if window.any() else np.pad([[1.0]], [(r, r) for r in reach])


def magnified(kernel: Array, factor: float) -> Array:
    """The kernel on pixels that are `factor` times finer, about its centroid."""
    reach = [int(factor * (n // 2 + 1)) + 1 for n in kernel.shape]
    centre = scipy.ndimage.center_of_mass(kernel)
    places = np.meshgrid(
        *(c + np.arange(-r, r + 1) / factor for c, r in zip(centre, reach, strict=True)), indexing="ij"
    )
    return pruned(scipy.ndimage.map_coordinates(kernel, places, order=1, mode="grid-constant"))


def thinned(kernel: Array) -> Array:
    """The kernel less the softness that even a sharp picture has, which perfect steps take for blur."""
    kernel = framed(kernel, 1)
    softness = Convolution(np.outer(_SOFTNESS, _SOFTNESS), kernel.shape, boundary="zero")
    problem = LeastSquares(softness, kernel) + NonNegative()
    return framed(solve(problem, FISTA(), x0=kernel, tol=0, max_iter=_STEPS, evaluate=False).x)
