"""The choice of a method: the first rule that applies."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._algebra.calculus.sums import total
from .._algebra.problems import FixedPoint, SplitProblem
from .._maps.admm.map import admm_pieces, admm_system
from .._maps.common.base import Unsuitable
from .._maps.common.forward import Forward
from .._maps.common.fusion import WORKING_SET, rotated
from .._maps.counts import counts_light
from .._maps.forward_backward.dual import dual_of_denoising
from .._maps.forward_backward.map import STEP
from .._maps.programme import PROGRAMME
from .._model.model import Model
from .._model.pieces import absorbed, column_spread, diagonal_pieces, merged
from .._vectors import distance, epsilon, norm
from ..methods import (
    ADMM,
    CG,
    FISTA,
    APGnc,
    Backtracking,
    CondatVu,
    CruzNghia,
    DouglasRachford,
    DualFISTA,
    ForwardBackward,
    HybridCQ,
    Mann,
    Method,
    NonconvexADMM,
    PlugAndPlay,
    RootLBFGS,
    Tseng,
    ViscosityTseng,
    WorkingSet,
)

# benchmarks/accuracy.py times the planner's choice on problems to either side of each of these.
_WORKING_SET_LIMIT = 4096  # rows or columns; a support can be that large, and its Gram matrix is dense
_SMALL_IMAGE = 4096  # pixels, up to which ADMM's fewer steps outweigh a fused one
_CHEAP_FACTORS = 500  # unknowns, up to which a factorisation costs less than the steps that it saves
_UNEVEN_COLUMNS = 30  # the ratio of the columns' lengths beyond which gradient steps crawl


def _has_level_sets(model: Model) -> bool:
    problem = model.problem
    sets = (*problem._inner, *(Q for _, Q in problem._outer)) if isinstance(problem, SplitProblem) else ()
    return bool(sets) and all(C._facts.indicator for C in sets) and any(C._facts._by_cuts for C in sets)


def _one_prox(model: Model) -> bool:
    """Whether the terms that are not smooth have, together, a prox in closed form."""
    pieces = merged(list(map(absorbed, model.nonsmooth)))
    return not pieces or (
        len(pieces) == 1
        and pieces[0].operator is None
        and total([t.whole for t in model.nonsmooth])._facts.exact_prox
    )


def _all_proxable(model: Model) -> bool:
    return all(term.atom._facts.proxable for term in model.terms)


def _prefers_gradients(model: Model) -> bool:
    """A smooth term that is not Lipschitz is better taken by its prox, if it has one."""
    wild = any(term.atom.lipschitz is None for term in model.smooth)
    return bool(model.smooth) and not (wild and _all_proxable(model))


def _is_regression(model: Model) -> bool:
    """Whether the support is small: a norm makes it so, or else the matrix does."""
    rows = max((math.prod(term.shape) for term in model.smooth if term.operator), default=0)
    small = min(rows, math.prod(model.shape)) <= _WORKING_SET_LIMIT
    sparse = any(term.atom._facts.degree == 1 for term in model.nonsmooth)
    return (small or sparse) and WORKING_SET.kernel(model) is not None


def _is_programme(model: Model) -> bool:
    """Whether it is one, and either small or without a cheap step of gradient and prox."""
    if PROGRAMME.kernel(model) is None:
        return False
    return math.prod(model.shape) <= _CHEAP_FACTORS or not (model.smooth and _one_prox(model))


def _is_large_denoising(model: Model) -> bool:
    found = dual_of_denoising(model) if math.prod(model.shape) > _SMALL_IMAGE else None
    return found is not None and STEP.kernel(found[0]) is not None


def _is_fused(model: Model) -> bool:
    return STEP.kernel(rotated(model)) is not None


def _solves_in_a_basis(model: Model) -> bool:
    """Whether the smooth terms are least squares that ADMM inverts with a fast transform."""
    model = rotated(model)
    curved = [term for term in model.smooth if term.operator is not None and not term.operator._facts.tight]
    squares = bool(curved) and all(term.outer._facts.curvature is not None for term in curved)
    return squares and _all_proxable(model) and diagonal_pieces(model.terms) is not None


def _factors_pay(model: Model) -> bool:
    """Whether an exact solve is cheap, or its indifference to scaling is needed."""
    if not (model.smooth and _all_proxable(model) and admm_system(model, *admm_pieces(model)).exact):
        return False
    small = math.prod(model.shape) <= _CHEAP_FACTORS and all(
        term.atom._facts.quadratic for term in model.smooth
    )
    return small or column_spread(model.smooth) > _UNEVEN_COLUMNS


class Rule(NamedTuple):
    applies: Callable[[Model], bool]
    method: Method
    reason: str


def _bare(model: Model) -> bool:
    return not all(term.atom._facts.valued for term in model.terms)


def _has_denoiser(model: Model) -> bool:
    """Whether a bare resolvent breaks J(x, s) = J((x + J(x, s))/2, s/2) on the data, as no true one does."""
    forward = Forward(model.smooth)
    if not forward.lipschitz:
        return False
    step = 1 / forward.lipschitz
    data = -step * forward.gradient(np.zeros(model.shape, model.dtype))
    for term in model.terms:
        if not term.atom._facts.valued:
            u = term.outer._prox(x := term.image(data), step)
            miss = distance(term.outer._prox((x + u) / 2, step / 2), u)
            if miss > 1e-4 * distance(x, u) + 100 * epsilon(x.dtype) * norm(x):
                return True
    return False


_RULES = (
    Rule(
        lambda m: isinstance(m.problem, FixedPoint), Mann(), "averaging converges for every nonexpansive map"
    ),
    Rule(
        lambda m: m.fixed_point is not None,
        ViscosityTseng(alpha=0, beta=0.8),
        "it finds a zero that is a fixed point too; without an anchor it does so quickly",
    ),
    Rule(
        _has_level_sets, HybridCQ(), "level sets are replaced by half-spaces, so nothing is projected on them"
    ),
    Rule(
        lambda m: m.is_split and not _bare(m),
        FISTA(step=Backtracking(), restart=True),
        "the solutions minimise a smooth distance, and the search needs no operator norm",
    ),
    Rule(lambda m: m.is_split, ForwardBackward(), "bare resolvents allow no acceleration"),
    Rule(
        lambda m: m.field is not None and m.field.lipschitz is None,
        Tseng(step=CruzNghia(delta=0.9)),
        "A need not be a gradient, and has no known Lipschitz constant",
    ),
    Rule(lambda m: m.field is not None, Tseng(), "A is monotone and Lipschitz, but need not be a gradient"),
    Rule(
        lambda m: _bare(m) and bool(m.smooth) and _one_prox(m) and _has_denoiser(m),
        PlugAndPlay(),
        "the resolvent breaks the resolvent identity, so it is taken for a denoiser",
    ),
    Rule(
        lambda m: _bare(m) and _all_proxable(m) and not _one_prox(m) and _has_denoiser(m),
        ADMM(relaxation=1, adaptive=False, memory=0),
        "a resolvent is only a denoiser, whose fixed point would move with the penalty",
    ),
    Rule(
        lambda m: not m.is_convex and not _bare(m) and _one_prox(m),
        APGnc(),
        "a term is not convex, and steps that lower the objective reach a stationary point",
    ),
    Rule(
        lambda m: not m.is_convex and _all_proxable(m),
        NonconvexADMM(),
        "a term is not convex, and large enough penalties reach a stationary point",
    ),
    Rule(
        lambda m: _bare(m) and _one_prox(m),
        ForwardBackward(),
        "there is one resolvent, and as it need not be a prox it allows no acceleration",
    ),
    Rule(
        lambda m: (
            _bare(m) and len(m.nonsmooth) == len(m.terms) == 2 and all(t.operator is None for t in m.terms)
        ),
        DouglasRachford(),
        "there are two resolvents and nothing else",
    ),
    Rule(
        lambda m: all(t.atom._facts.quadratic for t in m.terms),
        CG(precondition=True),
        "every term is quadratic",
    ),
    Rule(
        counts_light, RootLBFGS(), "these are Poisson counts of non-negative light, which suits its scaling"
    ),
    Rule(_is_regression, WorkingSet(), "this is a regression with a matrix, so few columns matter"),
    Rule(_is_programme, ADMM(), "this is a linear or quadratic programme with explicit matrices"),
    Rule(_is_large_denoising, DualFISTA(), "this is denoising, whose dual takes one fused pass a step"),
    Rule(_solves_in_a_basis, ADMM(), "the least-squares terms are inverted exactly by a fast transform"),
    Rule(_is_fused, FISTA(restart=True), "a whole step is one fused pass over the image"),
    Rule(_factors_pay, ADMM(), "a factorisation makes the steps indifferent to the matrix's conditioning"),
    Rule(
        lambda m: _prefers_gradients(m) and _one_prox(m),
        FISTA(step=Backtracking(), restart=True),
        "there is a smooth part, and the rest has a prox in closed form",
    ),
    Rule(_all_proxable, ADMM(), "every term has a prox once its operator is split off"),
    Rule(
        lambda m: all(t.atom._facts.proxable for t in m.nonsmooth),
        CondatVu(),
        "a smooth term has no prox, and the others have none in common",
    ),
)


def choose(model: Model) -> tuple[Method, str]:
    for rule in _RULES:
        if rule.applies(model):
            return rule.method, rule.reason
    term = next(term for term in model.nonsmooth if not term.atom._facts.proxable)
    raise Unsuitable(
        f"no method applies: {term!r} has neither a gradient nor a prox. Give it one, "
        "with smooth(value, gradient) or proxable(value, prox)"
    )
