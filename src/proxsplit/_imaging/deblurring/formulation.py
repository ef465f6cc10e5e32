"""One frame's restoration as a problem in the public algebra, with a method and a start."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._functions import Function
from ..._functions.losses import KullbackLeibler
from ..._functions.norms import L1Norm, L21Norm
from ..._functions.quadratic import LeastSquares, SquaredNorm
from ..._functions.terms import Term
from ..._operators import LinearOperator
from ..._operators.convolution import Convolution
from ..._operators.correlation import separate
from ..._operators.differences import Gradient, Hessian
from ..._operators.elementary import Mask
from ..._operators.gram import multiply_in
from ..._operators.wavelet import Crop, Wavelet
from ..._sets.boxes import Box
from ..._solving.rewriting import normal_form
from ..._steps.admm import admm_pieces
from ..._vectors import Array, Shape, epsilon
from ...methods import ADMM, FISTA, Method
from .estimation import FIRST_ORDER, SECOND_ORDER
from .filling import bridge, extend, fill_holes
from .own_prior import own_prior
from .settings import Settings
from .spectrum import laplacian_symbol, transfer_function

LEVELS = 3  # of a wavelet prior
_MARGIN = 8  # pixels between the opposite borders, beyond those that the PSF reaches
_NEARLY_NOISELESS = 1e-4  # below this ratio of weight to roughness, the borders need a careful start
_WIDEST_FUSED = 129  # the longest side of a PSF that the fused pass takes
_PENALTIES = {"default": 0.5, "tv": 1.5}  # of a prior's splits, relative to that ratio


class Formulation(NamedTuple):
    problem: Function
    method: Method | None
    start: Array
    frame: tuple[slice, ...]  # where the picture lies in the unknown
    tol: float
    max_iter: int


def is_fused(settings: Settings, masked: bool) -> bool:
    """Whether a whole step can be one pass over the image."""
    plain = settings.noise == "gaussian" and settings.bounds == (None, None) and not masked
    planar = len(settings.psf_shape) == 2 and max(settings.psf_shape) <= _WIDEST_FUSED
    if not (settings.prior == "haar" and plain and planar):
        return False
    return separate(settings.psf, 8 * epsilon(np.dtype(settings.precision))) is not None


def _periodic_grid(space: Shape, settings: Settings) -> Shape:
    """Room for the frame and all that the blur drew on, in lengths that suit the FFT and the prior."""
    if settings.boundary == "periodic":
        return space
    block = 2**LEVELS if settings.has_wavelet_prior else 1
    return tuple(
        1 if n == k == 1 else block * scipy.fft.next_fast_len(-(-(n + k - 1 + _MARGIN) // block), real=True)
        for n, k in zip(space, settings.psf_shape, strict=True)
    )


def grid_of(space: Shape, settings: Settings) -> Shape:
    """The sides of the unknown, unless the problem is fused."""
    return _periodic_grid(space, settings) if settings.boundary == "unknown" else space


def _corner(shape: Shape) -> tuple[slice, ...]:
    return tuple(map(slice, shape))


def _scaled(pixels: Array, grid: Shape, settings: Settings) -> Array:
    """Planes in the problem's units, in the leading corner of a grid of zeros."""
    data = np.zeros((len(pixels), *grid), settings.precision)
    corner = data[_corner(pixels.shape)]
    exact = np.result_type(pixels.dtype, data.dtype)
    if abs(math.log10(settings.scale)) > 20:
        pixels = (pixels.astype(float) - settings.offset) / settings.scale
        corner[...] = pixels
    else:
        np.subtract(pixels, settings.offset, out=corner, dtype=exact, casting="same_kind")
        corner /= settings.scale
    return data


def _wiener(data: Array, space: Shape, settings: Settings) -> Array:
    """A linear estimate of each plane. The margin of `data` is filled on the way."""
    grid, ratio = data.shape[1:], settings.scaled_weight / settings.roughness
    transfer = transfer_function(settings.psf, grid).astype(np.result_type(data.dtype, np.complex64))
    gain, laplacian = transfer.real**2 + transfer.imag**2, laplacian_symbol(grid, data.dtype)
    stiffness = 0.5 * ratio * laplacian * (1 + laplacian)
    careful = ratio < _NEARLY_NOISELESS and grid != space
    if not careful:  # a bridge is less true than the data, so it is trusted less
        stiffness /= _data_penalty(ratio)
    stiffness += settings.scaled_weight * settings.smoothing * np.square(np.square(laplacian))
    for plane in data:
        bridge(plane, space)
        if careful:
            extend(plane, space, gain, stiffness)
    return multiply_in("fft", (transfer.conj() / (gain + stiffness))[None], data)


def _data_penalty(ratio: float) -> float:
    return min(1.0, 2.5 * math.sqrt(ratio))


def _bilaplacian(shape: Shape, axes: Shape, boundary: str) -> LinearOperator:
    """Δ², as a convolution."""
    impulse = np.zeros([5 if axis in axes else 1 for axis in range(len(shape))])
    impulse[tuple(k // 2 for k in impulse.shape)] = 1
    H = Hessian(impulse.shape, boundary="periodic", axes=axes)
    return Convolution(H.H @ (H @ impulse), shape, boundary=boundary)


def _prior(shape: Shape, frame: Shape, settings: Settings) -> Function:
    if settings.has_own_prior:
        return own_prior(shape, frame, settings)
    axes = tuple(range(1, len(shape)))
    if settings.has_wavelet_prior:
        long = tuple(axis for axis in axes if shape[axis] > 1) or axes
        return L1Norm() @ Wavelet(shape, settings.prior, levels=LEVELS, axes=long)
    boundary = "periodic" if settings.boundary in ("unknown", "periodic") else "reflect"
    lengths = L21Norm(axis=(0, 1))  # one length for all channels, so that their edges coincide
    variation = lengths @ Gradient(shape, boundary=boundary, axes=axes)
    if settings.prior == "tv":
        return variation
    prior = FIRST_ORDER * variation + SECOND_ORDER * lengths @ Hessian(shape, boundary=boundary, axes=axes)
    if settings.smoothing:
        prior += settings.smoothing * SquaredNorm() @ _bilaplacian(shape, axes, boundary)
    if settings.sparsity:
        prior += settings.sparsity * L1Norm().shift(np.expand_dims(settings.background, axes))
    return prior


def _method(problem: Function, settings: Settings) -> Method | None:
    """ADMM, with a penalty for each split that follows from the ratio of weight to roughness."""
    model, ratio = normal_form(problem, None)[0], settings.scaled_weight / settings.roughness
    if not all(term.atom._proxable for term in model.terms):
        return None

    def penalty(term: Term) -> float:
        if term is model.terms[0]:
            return _data_penalty(ratio)
        if term.operator is None or settings.has_own_prior:
            return ratio
        return ratio * _PENALTIES.get(settings.prior, 4.0)

    penalties = tuple(penalty(piece.origins[0]) for piece in admm_pieces(model)[1])
    return ADMM(penalty=penalties, relaxation=1.8, adaptive=False, memory=0)


def _misfit(data: Array, keep: Array | None, settings: Settings) -> Function:
    boundary = "periodic" if settings.boundary == "unknown" else settings.boundary
    A: LinearOperator = Convolution(settings.psf[None], data.shape, boundary=boundary)
    if keep is not None:
        A = Mask(keep) @ A
        data *= keep
    if settings.noise == "poisson":
        return settings.brightness * KullbackLeibler(data) @ A
    return LeastSquares(A, data)


def formulate(pixels: Array, keep: Array | None, settings: Settings) -> Formulation:
    """The problem for a frame with its channels on axis 0, split for ADMM."""
    space, frame = pixels.shape[1:], _corner(pixels.shape)
    data = _scaled(
        pixels if keep is None else np.where(keep, pixels, 0), _periodic_grid(space, settings), settings
    )
    if keep is not None:
        fill_holes(data[frame], keep)
    start = _wiener(data, space, settings)
    if settings.boundary == "unknown":
        seen = np.zeros(data.shape, bool)
        seen[frame] = True if keep is None else keep
        keep = seen
    else:
        data, start = data[frame], start[frame]

    problem = _misfit(data, keep, settings) + settings.scaled_weight * _prior(
        start.shape, pixels.shape, settings
    )
    if settings.bounds != (None, None):
        problem += Box(*(b if b is None else (b - settings.offset) / settings.scale for b in settings.bounds))
    return Formulation(
        problem, _method(problem, settings), start, frame, 0.02 if settings.has_wavelet_prior else 0.015, 500
    )


def formulate_fused(plane: Array, settings: Settings) -> Formulation:
    """The Haar problem for one plane and a separable PSF, as FISTA runs it in one pass a step."""
    unknown = settings.boundary == "unknown"
    margins = [((k - 1) // 2, k // 2) if unknown else (0, 0) for k in settings.psf_shape]
    data = _scaled(plane[None], plane.shape, settings)[0]
    seen = tuple(n + sum(margin) for n, margin in zip(plane.shape, margins, strict=True))
    grid = tuple(n + -n % 2**LEVELS for n in seen)
    A: LinearOperator = Convolution(settings.psf, seen, boundary="valid" if unknown else settings.boundary)
    if grid != seen:
        A = A @ Crop(grid, seen)
    problem = LeastSquares(A, data) + settings.scaled_weight * L1Norm() @ Wavelet(grid, "haar", levels=LEVELS)
    frame = tuple(slice(before, before + n) for (before, _), n in zip(margins, plane.shape, strict=True))
    start = np.pad(data, [(part.start, n - part.stop) for part, n in zip(frame, grid, strict=True)], "edge")
    return Formulation(problem, FISTA(restart=True), start, frame, 0.01, 5000)
