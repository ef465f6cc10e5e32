"""A problem restated for a second attempt: in double precision, with coordinates of like sizes."""

import math
from dataclasses import replace

import numpy as np

from .._algebra.operators.base import LinearOperator
from .._algebra.operators.elementary import Diagonal, Matrix
from .._algebra.operators.tabulate import tabulated
from .._algebra.structure.records import OperatorStructure
from .._checks import like
from .._model.model import Model
from .._vectors import Array
from .magnitudes import column_sizes, couples, is_even
from .multipliers import Multipliers

_UNEVEN = 100  # the ratio of two sizes that is beyond the error of their estimates
_MOST_TABULATED = 1 << 18  # entries; a matrix this small is had in less time than a solve takes


class _Tabulated(LinearOperator):
    """An operator, now with its matrix."""

    def __init__(self, inner: LinearOperator) -> None:
        super().__init__(inner.in_shape, inner.out_shape)
        self.inner, self._matrix = inner, Matrix(tabulated(inner))

    def _apply(self, x: Array) -> Array:
        return self._matrix._apply(x.ravel()).reshape(self.out_shape)

    def _adjoint(self, y: Array) -> Array:
        return self._matrix._adjoint(y.ravel()).reshape(self.in_shape)

    def _declare(self) -> OperatorStructure:
        return OperatorStructure(matrix=self._matrix._entries, real=self._matrix._facts.real)


def _is_small_and_opaque(K: LinearOperator | None) -> bool:
    if K is None or K._facts._states("matrix") or K._facts._real_linear or K._facts.gram or K._facts.cotight:
        return False
    return math.prod(K.shape) <= _MOST_TABULATED


def can_tabulate(model: Model) -> bool:
    return any(_is_small_and_opaque(term.operator) for term in model.terms)


def even_scales(model: Model, slopes: Array | None = None) -> Array | None:
    """Powers of two that even out the columns of the operators, or else the slopes; None if they are even."""
    facts = [(term.atom._facts, term.whole._facts) for term in model.terms]
    # A prox that ties coordinates together has fixed their units, and would lose its closed form.
    if any(whole.exact_prox and not (atom.separable or atom.smooth) for atom, whole in facts):
        return None
    x, sizes = np.zeros(model.shape, np.result_type(model.dtype, float)), np.zeros(model.shape)
    for term in (term for term in model.terms if couples(term) or (term.operator and term in model.smooth)):
        columns = (
            np.ones(x.shape) if is_even(term) else column_sizes(term, np.ones_like(term.image(x)), probes=16)
        )
        sizes += columns / (_typical(columns) or 1.0)
    if slopes is None and all(term.atom._facts.curvature == 0 for term in model.smooth):
        slopes = np.abs(Multipliers(model, x, x, (), ()).descent(model.nonsmooth))
    sizes = sizes if sizes.any() or slopes is None else slopes
    levels = np.log2((_typical(sizes) or 1.0) / np.where(sizes > 0, sizes, _typical(sizes) or 1.0))
    return np.exp2(np.round(levels)) if np.ptp(levels) > math.log2(_UNEVEN) else None


def _typical(sizes: Array) -> float:
    return float(np.exp2(np.log2(sizes[sizes > 0]).mean())) if sizes.any() else 0.0


def refined(model: Model, scales: Array | None, tabulate: bool) -> Model:
    terms = []
    for term in model.terms:
        if tabulate and term.operator and _is_small_and_opaque(term.operator):
            term = replace(term, operator=_Tabulated(term.operator))
        if term.offset is not None:
            term = replace(term, offset=like(term.offset, np.empty(0)))
        terms.append(term if scales is None else term.after(Diagonal(scales)))
    dtype = np.result_type(model.dtype, float)
    return replace(model, dtype=dtype, terms=tuple(terms), scales=scales, delivered=model.dtype)
