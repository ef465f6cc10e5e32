"""ADMM with no inner iteration for blurs and differences whose boundaries suit no single basis.

The unknown becomes the leading corner of a periodic grid. There each operator is periodic, and so diagonal
in the FFT, and its function sees only the frame (Almeida and Figueiredo, 2013). The boundary condition of
the blur is one more term: a constraint that ties the margins to the frame. That, and each quadratic term,
gets a split that the method does not see, with a penalty that follows those which it chooses.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._algebra.calculus.sums import total
from .._algebra.calculus.terms import Term
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.convolution import Convolution
from .._algebra.operators.correlation import Margins
from .._algebra.operators.differences import Differences, Gradient, Hessian
from .._algebra.operators.elementary import Mask
from .._algebra.operators.expressions import factors_of
from .._algebra.operators.indexing import _PAD_MODES
from .._maps.admm.map import EMBEDDING, ADMMMap, Sweep
from .._maps.common.fusion import Kernel
from .._maps.common.schedule import due
from .._model.pieces import Piece, gain
from .._numerics.fourier import fast_length
from .._vectors import Array, Shape, ratio
from .boundary import Extension
from .frame import InFrame
from .stock import is_stock

# A quadratic's penalty is this share of the geometric mean of its curvature and the other terms', and the
# boundary's this share of the mean curvature of all. Larger ones hold the unseen margin back. The counts of
# steps in benchmarks/imaging.py would show them wrong; a factor of two either way costs up to a third more.
_FIT, _BOUNDARY = 0.15, 0.3
# Both double, up to a limit, while their splits' residuals are this share of the worst.
_HOLDS_BACK, _LARGEST_BOOST = 0.9, 64.0


class _Layout(NamedTuple):
    grid: Shape
    margins: Margins
    boundary: str


def _blur_and_mask(piece: Piece) -> tuple[Convolution, Any] | None:
    """R and which of its outputs are seen, for a blur, or for a masked one in least squares."""
    *outer, R = [None] if piece.operator is None else factors_of(piece.operator)
    if not is_stock(R, Convolution) or R._is_complex():
        return None
    if not outer:
        return R, True
    mask, *others = outer
    if others or not is_stock(mask, Mask) or not _is_fit(piece):
        return None
    return (
        (R, mask._entries) if mask.out_shape == R.out_shape else None
    )  # else it makes several images of one


def _is_fit(piece: Piece) -> bool:
    term, *others = piece.terms
    return not others and term.operator is None and is_stock(term.atom, SquaredNorm)


def _ignores_zeros(term: Term) -> bool:
    facts = term.atom._facts
    return term.operator is None and (facts.separable or (facts.absolute and term.offset is None))


def _layout(pieces: Sequence[Piece], shape: Shape) -> _Layout | None:
    reach, boundaries = np.zeros((len(shape), 2), int), set()
    moved: set[int] = set()  # the axes along which some operator reads neighbours
    mirrors = False  # whether a second difference needs the sample beyond the frame to be the last one
    for piece in pieces:
        K = piece.operator
        if found := _blur_and_mask(piece):
            reach = np.maximum(reach, found[0]._margins)
            boundaries.add(found[0]._boundary)
            moved.update(axis for axis, k in enumerate(found[0]._psf.shape) if k > 1)
        elif is_stock(K, Gradient) or is_stock(K, Hessian):
            if K._periodic or not all(map(_ignores_zeros, piece.terms)):
                return None
            reach[list(K._axes)] = np.maximum(reach[list(K._axes)], K._order - 1)
            mirrors |= K._order == 2
            moved.update(K._axes)
        elif K is not None:
            return None
    boundary, *others = boundaries - {"valid"} or ["reflect"]
    if others or (mirrors and boundary not in ("reflect", "nearest")):
        return None
    grid = (fast_length(n + reach[axis].sum()) if axis in moved else n for axis, n in enumerate(shape))
    return _Layout(tuple(map(int, grid)), tuple(map(tuple, reach.tolist())), boundary)


def _embedded(piece: Piece, shape: Shape, grid: Shape, dtype: np.dtype) -> tuple[Term, tuple[slice, ...]]:
    """The piece as one term on the grid, and where the image of its operator lies in that term's."""
    K, function = piece.operator, total([term.whole for term in piece.terms])
    part = tuple(map(slice, shape))
    if found := _blur_and_mask(piece):
        (R, seen), term = found, piece.terms[0]
        starts = [(k - 1) // 2 - before for k, (before, _) in zip(R._psf.shape, R._margins, strict=True)]
        part = tuple(slice(start, start + n) for start, n in zip(starts, R.out_shape, strict=True))
        blur = Convolution(R._psf, grid, boundary="periodic")
        if not _is_fit(piece):
            return Term(InFrame(piece, function, part, []), grid, operator=blur), part
        keep, data = np.zeros(grid, bool), np.zeros(grid, dtype)
        keep[part], data[part] = seen, 0 if term.offset is None else seen * term.offset
        return replace(term, shape=grid, operator=Mask(keep) @ blur, offset=data), part
    if not is_stock(K, Differences):
        return Term(InFrame(piece, function, part, []), grid), part
    D, part = type(K)(grid, boundary="periodic", axes=K._axes, spacing=K._spacing), (slice(None), *part)
    leaving = [  # the first differences at the last sample
        (c, *[slice(None)] * axis, -1)
        for c, (axes, _) in enumerate(K._components)
        for axis in axes
        if axes.count(axis) == 1
    ]
    return Term(InFrame(piece, function, part, leaving), D.out_shape, operator=D), part


class EmbeddedMap(ADMMMap):
    """It has the splits of the problem as written, and steps by a map of the problem on the grid."""

    def __init__(self, plain: ADMMMap, x0: Array, layout: _Layout) -> None:
        model, (grid, margins, boundary) = plain._model, layout
        super().__init__(model, x0)
        self._frame, self._layout = tuple(map(slice, model.shape)), layout
        pairs = [_embedded(piece, model.shape, grid, model.dtype) for piece in (*self._pieces, *self._kept)]
        terms, self._parts = [term for term, _ in pairs], [part for _, part in pairs]
        if any(map(any, margins)):
            terms.append(Term(Extension(model.shape, grid, margins, boundary), grid))
        self._inner = ADMMMap(
            replace(model, shape=grid, terms=tuple(terms)), x0, adaptive=plain._system.expects_changes
        )
        assert [piece.origins[0] for piece in self._inner._pieces] == terms
        self._inner._answer, self._x = self._answer, np.empty(0)
        self._kernels = [f"{self._inner._kernels[0]} of a periodic grid {grid}"]
        self._kernels += [
            line if k < len(self._pieces) else f"on that grid{line[line.index(':') :]}"
            for k, line in enumerate(self._inner._kernels[1:])
        ]
        self._operators = [piece.operator for piece in self._inner._pieces]
        self._count, self._boost = 0, 1.0

    def _all_penalties(self, chosen: Sequence[float]) -> list[float]:
        penalties = [*chosen, *self._curvatures]
        means = [rho * gain(K) for rho, K in zip(penalties, self._operators, strict=False)]
        for k in range(len(chosen), len(penalties)):
            peak = penalties[k] * (K._norm_bound() ** 2 if (K := self._operators[k]) else 1.0)
            penalties[k] *= (
                min(1.0, self._boost * _FIT * math.sqrt(ratio(sum(means[:k] + means[k + 1 :]), peak))) or 1.0
            )
        mean = sum(rho * gain(K) for rho, K in zip(penalties, self._operators, strict=False))
        return [*penalties, self._boost * _BOUNDARY * mean][: len(self._operators)]

    def _start(self, x: Array) -> Array:
        """x with its margins. The data stand in for zeros, which unseen margins would be slow to leave."""
        for piece in self._kept if not x.any() else ():
            R, data = piece.operator, piece.terms[0].offset
            blurs = is_stock(R, Convolution) and abs(R._psf.sum()) > np.abs(R._psf).sum() / 2
            if blurs and data is not None and data.shape == x.shape:
                x = (data / R._psf.sum()).astype(x.dtype)  # type: ignore[union-attr]
        grid, margins, boundary = self._layout
        widths = [(before, m - n - before) for (before, _), n, m in zip(margins, x.shape, grid, strict=True)]
        mode: Any = _PAD_MODES[boundary]
        return np.roll(np.pad(x, widths, mode), [-before for before, _ in widths], range(x.ndim))

    def step(self, x: Array, penalties: Sequence[float], *, relaxation: float = 1.0) -> Sweep:
        start = self._x if self._x.size else self._start(x)
        sweep = self._inner.step(start, self._all_penalties(penalties), relaxation=relaxation)
        self._count += 1
        if due(self._count):  # data that contradict the boundary need large multipliers, and so penalties
            hidden = sweep.primal_residuals[len(penalties) :].max(initial=0)
            if hidden > _HOLDS_BACK * sweep.residual:
                self._boost = min(2 * self._boost, _LARGEST_BOOST)
            elif hidden < _HOLDS_BACK / 2 * sweep.residual:
                self._boost = max(self._boost / 2, 1.0)
        self._x, x = sweep.x, np.ascontiguousarray(sweep.x[self._frame])
        solution = x if sweep.solution is sweep.x else np.ascontiguousarray(sweep.solution[self._frame])
        return Sweep(x, solution, sweep.residual, sweep._norms[: len(penalties)])

    def _dual_getters(self) -> list[Callable[[], Array]]:
        return [
            partial(_cropped, *pair) for pair in zip(self._inner._dual_getters(), self._parts, strict=False)
        ]


def _cropped(dual: Callable[[], Array], part: Any) -> Array:
    return np.ascontiguousarray(dual()[part])


def recognise(plain: ADMMMap, x0: Array) -> Callable[[], EmbeddedMap] | None:
    model, pieces = plain._model, [*plain._pieces, *plain._kept]
    if plain._system.exact or plain._memory or model.dtype.kind != "f":
        return None
    if not all(piece.terms[0].whole._facts.curvature for piece in plain._kept):
        return None
    layout = _layout(pieces, model.shape)
    return layout and partial(EmbeddedMap, plain, x0, layout)


KERNEL = Kernel(EMBEDDING, recognise, arrays=8)
