"""One frame's restoration as a problem in the public algebra, with a method and a start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._algebra.calculus.function import Function
from .._algebra.calculus.terms import Term
from .._algebra.functions.losses import KullbackLeibler
from .._algebra.functions.norms import L1Norm, L21Norm
from .._algebra.functions.quadratic import LeastSquares, SquaredNorm
from .._algebra.operators import LinearOperator
from .._algebra.operators.convolution import Convolution
from .._algebra.operators.correlation import separate
from .._algebra.operators.differences import Gradient, Hessian
from .._algebra.operators.elementary import Mask
from .._algebra.operators.wavelet import Crop, Wavelet
from .._algebra.sets.boxes import Box
from .._maps.admm.map import admm_pieces
from .._model.rewriting import normal_form
from .._solving.driver import explain, iterate
from .._vectors import Array, Shape, epsilon
from ..methods import ADMM, FISTA, Method, State
from .estimation import FIRST_ORDER, SECOND_ORDER
from .filling import fill_holes
from .grid import LEVELS, corner, periodic_grid, scaled, wiener
from .own_prior import own_prior
from .settings import Settings

_WIDEST_FUSED = 129  # the longest side of a PSF that the fused pass takes


class Run(NamedTuple):
    """A method under way on a problem, and when to stop it by default."""

    states: Iterator[State]
    explanation: str
    frame: tuple[slice, ...]  # where the picture lies in the unknown
    tol: float
    max_iter: int


def _misfit(data: Array, keep: Array | None, settings: Settings) -> Function:
    boundary = "periodic" if settings.boundary == "unknown" else settings.boundary
    A: LinearOperator = Convolution(settings.psf[None], data.shape, boundary=boundary)
    if keep is not None:
        A, data = Mask(keep) @ A, keep * data
    if settings.noise == "poisson":
        return settings.brightness * KullbackLeibler(data) @ A
    return LeastSquares(A, data)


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
    """ADMM with a fixed penalty for each split; or, for a prior without a prox, the planner's choice."""
    model = normal_form(problem, None)[0]
    if not all(term.atom._proxable for term in model.terms):
        return None

    def penalty(term: Term) -> float:
        if term is model.terms[0]:
            return settings.data_penalty
        if term.operator is None or settings.has_own_prior:
            return settings.ratio
        if settings.has_wavelet_prior:
            return 4 * settings.ratio
        return (1.5 if settings.prior == "tv" else 0.5) * settings.ratio

    penalties = tuple(penalty(piece.origins[0]) for piece in admm_pieces(model)[1])
    return ADMM(penalty=penalties, relaxation=1.8, adaptive=False, memory=0)


def _tolerance(settings: Settings) -> float:
    """About where more steps stop changing the picture. With wavelets, the margin drifts on long after."""
    if settings.has_wavelet_prior:
        return 0.03
    return 0.007 if settings.prior == "default" and settings.precision == "float64" else 0.015


def begin(pixels: Array, keep: Array | None, settings: Settings) -> Run:
    """The problem for a frame with its channels on axis 0."""
    space, frame = pixels.shape[1:], corner(pixels.shape)
    data = scaled(pixels, (len(pixels), *periodic_grid(space, settings)), settings, keep)
    if keep is not None:
        fill_holes(data[frame], keep)
    start = wiener(data, space, settings)
    if settings.boundary == "unknown":  # the margin is one more part that was not observed
        seen = np.zeros(data.shape, bool)
        seen[frame] = True if keep is None else keep
        keep = seen
    else:
        data, start = data[frame], start[frame]

    prior = _prior(start.shape, pixels.shape, settings)
    problem = _misfit(data, keep, settings) + settings.scaled_weight * prior
    if settings.bounds != (None, None):
        problem += Box(*(b if b is None else (b - settings.offset) / settings.scale for b in settings.bounds))
    method = _method(problem, settings)
    explanation = explain(problem, method, x0=start)
    return Run(iterate(problem, method, x0=start), explanation, frame, _tolerance(settings), 400)


def is_fused(settings: Settings, masked: bool) -> bool:
    """Whether a whole step can be one pass over the image."""
    plain = settings.noise == "gaussian" and settings.bounds == (None, None) and not masked
    planar = len(settings.psf_shape) == 2 and max(settings.psf_shape) <= _WIDEST_FUSED
    if not (settings.prior == "haar" and plain and planar):
        return False
    return separate(settings.psf, 8 * epsilon(np.dtype(settings.precision))) is not None


def begin_fused(plane: Array, settings: Settings) -> Run:
    """The Haar problem for one plane and a separable PSF. No array is kept longer than it is needed."""
    unknown = settings.boundary == "unknown"
    margins = [((k - 1) // 2, k // 2) if unknown else (0, 0) for k in settings.psf_shape]
    frame = tuple(slice(before, before + n) for (before, _), n in zip(margins, plane.shape, strict=True))
    seen = tuple(n + sum(margin) for n, margin in zip(plane.shape, margins, strict=True))
    grid = tuple(n + -n % 2**LEVELS for n in seen)

    A: LinearOperator = Convolution(settings.psf, seen, boundary="valid" if unknown else settings.boundary)
    misfit = LeastSquares(A if grid == seen else A @ Crop(grid, seen), scaled(plane, plane.shape, settings))
    problem = misfit + settings.scaled_weight * L1Norm() @ Wavelet(grid, "haar", levels=LEVELS)
    method = FISTA(restart=True)
    explanation = explain(problem, method)
    padding = [(part.start, n - part.stop) for part, n in zip(frame, grid, strict=True)]
    start = np.pad(scaled(plane, plane.shape, settings), padding, "edge")
    return Run(iterate(problem, method, x0=start), explanation, frame, 0.01, 5000)
