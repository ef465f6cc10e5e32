"""The choice of a method: the first rule that applies."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._algebra.calculus.sums import total
from .._algebra.problems import FixedPoint, SplitProblem
from .._algebra.sets.level import LevelSet
from .._fused.blur import SeparableBlur
from .._fused.lasso import lasso_terms
from .._maps.admm.map import admm_pieces, admm_system
from .._maps.common.backward import HaarShrink
from .._maps.forward_backward.dual import denoising_terms, is_total_variation
from .._model.model import Model, Unsuitable
from .._model.pieces import absorbed, column_spread, diagonal_pieces, merged
from .._model.rewriting import in_image_domain
from ..methods import (
    ADMM,
    CG,
    FISTA,
    Backtracking,
    CondatVu,
    CruzNghia,
    DouglasRachford,
    DualFISTA,
    ForwardBackward,
    HybridCQ,
    Mann,
    Method,
    Tseng,
    ViscosityTseng,
    WorkingSet,
)


def _has_level_sets(model: Model) -> bool:
    problem = model.problem
    sets = (*problem._inner, *(Q for _, Q in problem._outer)) if isinstance(problem, SplitProblem) else ()
    return bool(sets) and all(C._is_indicator for C in sets) and any(isinstance(C, LevelSet) for C in sets)


def _one_prox(model: Model) -> bool:
    """Whether the terms that are not smooth have, together, a prox in closed form."""
    pieces = merged(list(map(absorbed, model.rough)))
    return not pieces or (
        len(pieces) == 1
        and pieces[0].operator is None
        and total([t.whole for t in model.rough])._prox_is_exact
    )


def _all_proxable(model: Model) -> bool:
    return all(term.atom._proxable for term in model.terms)


def _prefers_gradients(model: Model) -> bool:
    """A smooth term that is not Lipschitz is better taken by its prox, if it has one."""
    wild = any(term.atom.lipschitz is None for term in model.smooth)
    return bool(model.smooth) and not (wild and _all_proxable(model))


def _is_lasso(model: Model) -> bool:
    terms = lasso_terms(model)
    return terms is not None and min(*terms[0].shape, *model.shape) <= 4096


def _is_large_denoising(model: Model) -> bool:
    terms = denoising_terms(model)
    return terms is not None and is_total_variation(terms[1], model) and math.prod(model.shape) > 4096


def _is_fused(model: Model) -> bool:
    model = in_image_domain(model)
    if not len(model.smooth) == len(model.rough) == 1:
        return False
    blur, prior = (
        SeparableBlur.matrices(model.smooth[0], model.dtype),
        HaarShrink.recognise(model.rough[0], model.dtype),
    )
    return blur is not None and prior is not None


def _solves_in_a_basis(model: Model) -> bool:
    """Whether the smooth terms are least squares that ADMM inverts with a fast transform."""
    model = in_image_domain(model)
    curved = [term for term in model.smooth if term.operator is not None and not term.operator._tightness()]
    squares = bool(curved) and all(term.outer._isotropic_curvature() is not None for term in curved)
    return squares and _all_proxable(model) and diagonal_pieces(model.terms) is not None


def _factors_pay(model: Model) -> bool:
    """Whether an exact solve is cheap, or its indifference to scaling is needed."""
    if not (model.smooth and _all_proxable(model) and admm_system(model, *admm_pieces(model)).exact):
        return False
    small = math.prod(model.shape) <= 500 and all(term.atom._is_quadratic for term in model.smooth)
    return small or column_spread(model.smooth) > 30


class Rule(NamedTuple):
    applies: Callable[[Model], bool]
    method: Method
    reason: str


def _bare(model: Model) -> bool:
    return not all(term.atom._valued for term in model.terms)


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
        lambda m: _bare(m) and _one_prox(m),
        ForwardBackward(),
        "there is one resolvent, and as it need not be a prox it allows no acceleration",
    ),
    Rule(
        lambda m: _bare(m) and len(m.rough) == len(m.terms) == 2 and all(t.operator is None for t in m.terms),
        DouglasRachford(),
        "there are two resolvents and nothing else",
    ),
    Rule(
        lambda m: all(t.atom._is_quadratic for t in m.terms), CG(precondition=True), "every term is quadratic"
    ),
    Rule(_is_lasso, WorkingSet(), "this is a LASSO with an explicit matrix, so few columns matter"),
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
        lambda m: all(t.atom._proxable for t in m.rough),
        CondatVu(),
        "a smooth term has no prox, and the others have none in common",
    ),
)


def choose(model: Model) -> tuple[Method, str]:
    for rule in _RULES:
        if rule.applies(model):
            return rule.method, rule.reason
    term = next(term for term in model.rough if not term.atom._proxable)
    raise Unsuitable(
        f"no method applies: {term!r} has neither a gradient nor a prox. Give it one, "
        "with smooth(value, gradient) or proxable(value, prox)"
    )
