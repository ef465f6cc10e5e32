"""The sizes of rows and columns, for any operator.

The rounding of (K v)ᵢ, and the effect on it of small relative changes in K or v, go with the size that it
would have if nothing cancelled in it. That is (Σⱼ |Kᵢⱼ vⱼ|²)^½, the root mean square of K applied to v with
random signs.
"""

import math
from collections.abc import Callable

import numpy as np

from .._algebra.calculus.terms import Term
from .._algebra.operators.base import LinearOperator
from .._algebra.operators.expressions import factors_of
from .._vectors import Array, norm

_PROBES = 4  # put such a size within a factor of about two


def uncancelled(apply: Callable[[Array], Array], v: Array, probes: int = _PROBES) -> Array:
    """For each element of ``apply(v)``, its size if nothing cancelled."""
    random = np.random.default_rng(0)
    images = (apply(v * random.standard_normal(v.shape, v.real.dtype)) for _ in range(probes))
    return np.sqrt(sum(np.square(np.abs(image)) for image in images) / probes)


def couples(term: Term) -> bool:
    """Whether the term's operator mixes coordinates."""
    return term.operator is not None and term.operator._facts.diagonal is None


def row_sizes(term: Term, x: Array) -> Array:
    return uncancelled(term.image, x) if couples(term) else np.abs(term.image(x))


def column_sizes(term: Term, y: Array, probes: int = _PROBES) -> Array:
    return uncancelled(term.adjoint, y, probes) if couples(term) else np.abs(term.adjoint(y))


def inverse(sizes: Array) -> Array:
    return np.divide(1, sizes, out=np.zeros(sizes.shape), where=sizes > 0)


def root_mean_square(values: Array) -> float:
    return norm(values) / math.sqrt(values.size)


def equilibrated(term: Term, x: Array) -> tuple[Array, Array]:
    """r and c for which the entries Kᵢⱼ / (rᵢ cⱼ) give like rows and columns (Sinkhorn and Knopp)."""
    y, columns = term.image(x), np.ones(x.shape)
    for _ in range(3):
        rows = row_sizes(term, inverse(columns).astype(x.dtype))
        columns = column_sizes(term, inverse(rows).astype(y.dtype))
    return rows, columns


def is_even(term: Term) -> bool:
    """Whether the term's operator is known to treat all coordinates alike, as a filter does."""
    return term.operator is None or all(map(_is_filter, factors_of(term.operator)))


def _is_filter(A: LinearOperator) -> bool:
    facts = A._facts
    return bool(facts.cotight or (facts.gram and facts.gram.basis != "identity") or A._nearest_gram("fft"))
