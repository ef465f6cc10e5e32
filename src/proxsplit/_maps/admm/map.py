"""The map for ADMM: one split for each term, and one linear solve that ties them together."""

import math
from collections.abc import Sequence

import numpy as np

from ..._algebra.calculus.terms import Term
from ..._algebra.functions.quadratic import SquaredNorm
from ..._algebra.operators.elementary import Diagonal, Identity
from ..._algebra.operators.normal import DiagonalSystem, NormalSystem, normal_system
from ..._fused.margin_fit import FramedFit
from ..._model.model import Map, Model, Unsuitable, image_dtype, require_terms
from ..._model.pieces import Piece, absorbed, diagonal_pieces, merged, row_scales, uncut
from ..._numerics.anderson import Anderson
from ..._vectors import Array, distance, flat, norm
from ..common.backward import Backward, backward_of
from .gauge import SplitGauge
from .penalties import Balancer, natural_penalties, penalty_bias
from .splits import Block, MaskedFit, Motion, block_of

_MEMORY = 15


def _plain_cut(term: Term) -> Piece:
    """Absorb the whole operator if that is a closed form, and none of it otherwise."""
    whole, piece = uncut(term), absorbed(term)
    return piece if piece.operator is None and not whole.is_quadratic else whole


def _rescaled(piece: Piece, scales: Array, shape: tuple[int, ...]) -> Piece:
    E = Diagonal(scales.reshape(shape if piece.operator is None else piece.operator.out_shape))
    inverse = Diagonal(1 / E._entries)
    K = E if piece.operator is None else E @ piece.operator
    return Piece([term.after(inverse) for term in piece.terms], K, piece.origins)


def admm_pieces(model: Model) -> tuple[list[Piece], list[Piece]]:
    """The quadratic pieces, which the linear solve takes in, and those that get a split."""
    pieces = diagonal_pieces(model.terms) or list(map(_plain_cut, model.terms))
    kept = [piece for piece in pieces if piece.is_quadratic]
    splits = merged([piece for piece in pieces if not piece.is_quadratic])
    return (kept, splits) if splits else (kept[:-1], kept[-1:])


def admm_system(model: Model, kept: list[Piece], splits: list[Piece]) -> NormalSystem:
    curved = [piece for piece in kept if piece.terms[0].whole._isotropic_curvature()]
    return normal_system(
        [piece.operator or Identity(model.shape) for piece in (*curved, *splits)], model.dtype
    )


class SplittingMap(Map):
    """Σ gᵢ(Kᵢx) + a quadratic, with a split zᵢ = Kᵢx and a penalty ρᵢ for each gᵢ."""

    _x_is_stationary = True

    def __init__(self, model: Model, x0: Array, *, adaptive: bool, memory: int | None) -> None:
        super().__init__(model, x0)
        require_terms(model)
        for term in model.terms:
            if not term.atom._proxable:
                raise Unsuitable(
                    f"{term!r} has no prox; give it one, or use CondatVu, which takes its gradient"
                )
        self._kept, splits = admm_pieces(model)
        self._first = self._prox_for_x(splits)
        direct = [
            k
            for k, piece in enumerate(splits)
            if piece.operator is None and any(term.atom.lipschitz is None for term in piece.terms)
        ]
        self._answer = min(
            direct, key=lambda k: not any(t.atom._is_indicator for t in splits[k].terms), default=None
        )

        self._pieces = splits
        self._scales: list[Array | None] = [None] * len(splits)
        self._system = admm_system(model, self._kept, splits)
        if self._system.factors:
            self._scales = row_scales([*splits, *self._kept], math.prod(model.shape))[: len(splits)]
            splits = [
                p if e is None else _rescaled(p, e, model.shape)
                for p, e in zip(splits, self._scales, strict=True)
            ]
            self._system = admm_system(model, self._kept, splits)
        self._blocks: list[Block] = [block_of(piece, model.shape, model.dtype) for piece in splits]
        self._system.expects_changes = adaptive
        # By default, extrapolate where the copies that it keeps are not worth worrying about.
        small = sum(math.prod(p.operator.out_shape if p.operator else model.shape) for p in splits) < 1 << 15
        self.memory = _MEMORY * small if memory is None else memory
        self._framed: FramedFit | None = None
        for k, block in enumerate(self._blocks):
            if isinstance(block, MaskedFit) and not (self.memory or self._framed):
                self._framed = FramedFit.of(block, self._system)
                self._blocks[k] = self._framed or block
        self._kernels = [f"x: {self._first or self._system.description}"]
        self._kernels += [f"split {k}: {block.description}" for k, block in enumerate(self._blocks, 1)]
        self._gauge, self.count = SplitGauge(x0, splits), len(splits)

    def _prox_for_x(self, splits: list[Piece]) -> Backward | None:
        """With no operator and no quadratic left, one function needs no split: x comes from its prox."""
        if self._kept or len(splits) < 2 or any(piece.operator is not None for piece in splits):
            return None
        first = min(
            splits, key=lambda piece: (not piece.terms[0].atom._is_smooth, piece.terms[0].atom._is_indicator)
        )
        splits[:] = [piece for piece in splits if piece is not first]
        return backward_of(first.terms, self._model.shape, self._model.dtype)

    def natural_penalties(self) -> list[float]:
        """Penalties to begin with, from the scales of the problem."""
        return natural_penalties(self._model, self._kept, [block.piece for block in self._blocks])

    def balancer(self, penalties: Sequence[float]) -> Balancer:
        """What adapts these first penalties."""
        return Balancer(penalties, self._model.dtype, penalty_bias(self._kept))

    def start(self, x: Array, penalties: Sequence[float]) -> None:
        """Put each z at the prox of its K x."""
        self._constant: Array | None = None
        self._curvatures: list[float] = []
        for (term,), K, _ in self._kept:
            self._curvatures += filter(None, [term.whole._isotropic_curvature()])
            if term.offset is not None or type(term.atom) is not SquaredNorm:
                origin = np.zeros(self._model.shape if K is None else K.out_shape, image_dtype(K, x.dtype))
                pull = -term.whole._gradient(origin)
                pull = pull if K is None else K._adjoint(pull)
                self._constant = pull if self._constant is None else self._constant + pull
        if self._constant is not None:
            self._gauge.pull, self._gauge.solves = norm(self._constant), True
        self._prepare_solve(penalties)  # first, while its work space adds to nothing
        for block, penalty in zip(self._blocks, penalties, strict=True):
            block.penalty = penalty
            block.start(x)
        self.update(x, 0.0, penalties)

    def _prepare_solve(self, penalties: Sequence[float]) -> None:
        self._penalties = list(penalties)
        if self._framed is not None and isinstance(self._system, DiagonalSystem):
            self._inverse = self._system.inverse([*self._curvatures, *penalties])
        elif self._first is None:
            self._solve = lambda r, guess: r  # the old factors go before the new ones come
            self._solve = self._system.solver([*self._curvatures, *penalties])

    def minimize(self, guess: Array, relaxation: float) -> Array:
        """The x that minimises the quadratic plus Σ ρᵢ/2 ‖Kᵢx − zᵢ + uᵢ‖².

        A split that lives inside the solve needs the relaxation of the update to come.
        """
        if self._first is not None:
            weight = sum(self._penalties)
            x = self._first.resolve(centre := self._totals.pop() / weight, 1 / weight)
            if not self._first.function._is_indicator:
                self._gauge.pull = max(self._gauge.pull, weight * distance(centre, x))
            return x
        if self._framed is not None:
            return self._framed.minimize(self._totals, self._inverse, relaxation)
        return self._solve(self._totals.pop(), guess)

    def update(self, x: Array, relaxation: float, penalties: Sequence[float]) -> list[Motion]:
        """Update every z and u, and then change to these penalties."""
        total = self._zeros() if self._constant is None else self._constant.copy()
        self._totals = [total]  # in a list, so that the solve can be its last holder
        pairs = zip(self._blocks, penalties, strict=True)
        self._used = [block.penalty for block in self._blocks]
        motions = [block.update(x, relaxation, penalty, total) for block, penalty in pairs]
        if self._penalties != list(penalties):
            self._prepare_solve(penalties)
        return motions

    def accelerate(self, x: Array, anderson: Anderson) -> None:
        """Extrapolate the splits' variables, all together and in the metric that the penalties give."""
        states = [(flat(block._s), math.sqrt(block.penalty / max(self._penalties))) for block in self._blocks]
        image = np.concatenate([scale * s for s, scale in states])
        if (better := anderson(image)) is not image:
            for (s, scale), part in zip(
                states, np.split(better, np.cumsum([len(s) for s, _ in states])), strict=False
            ):
                np.divide(part, scale, out=s)
            self.update(x, 0.0, self._penalties)

    def measure(self, x: Array, motions: Sequence[Motion]) -> float:
        """The worst of the splits' relative primal residuals and their joint dual one."""
        return self._gauge(x, np.array(self._used), motions, list(map(self._misfit, range(self.count))))

    def _misfit(self, index: int) -> float:
        """How far a loss's z is from its data."""
        z, (term, *others), scales = self._blocks[index].point, self._pieces[index].terms, self._scales[index]
        if z is None or others or term.offset is None or term.operator or term.atom._is_indicator:
            return math.inf
        return norm(z - (term.offset if scales is None else term.offset * scales.reshape(z.shape)))

    def solution(self, x: Array) -> Array:
        """The z of a split of x itself, which meets that term's constraint exactly; else x."""
        z = None if self._answer is None else self._blocks[self._answer].point
        if z is None or self._answer is None:
            return x
        scales = self._scales[self._answer]
        return z if scales is None else z / scales.reshape(z.shape).astype(z.real.dtype)

    def _dual(self, index: int) -> Array:
        y, scales = self._blocks[index].dual(), self._scales[index]
        return y if scales is None else y * scales.reshape(y.shape).astype(y.real.dtype)
