"""Linear and quadratic programmes with explicit matrices, solved whole by csrc/programme.

`terms` reads each function as rows, `assembly` stacks those, and `map` runs the solver on them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._maps.common.fusion import Kernel
from ..._maps.programme import PROGRAMME
from ..._model.model import Model
from .map import CompiledProgramme
from .terms import Reading, read

# The limits beyond which the generic maps are quicker; benchmarks/programmes.py times both sides of them.
_MOST_UNKNOWNS, _MOST_ENTRIES = 1 << 18, 1 << 22
_LONGEST_SIGNAL, _LARGEST_IMAGE = 4096, 1024  # unknowns, where a fast transform inverts the operators


class _Limits(NamedTuple):
    """A solve takes dozens of factorisations, each of so many multiply-adds."""

    work: float
    dense_work: float
    dense_entries: float


_OF_A_FIT = _Limits(work=2e8, dense_work=5e6, dense_entries=1e5)
_OF_OTHERS = _Limits(work=2e10, dense_work=1e9, dense_entries=math.inf)


def _is_fit(reading: Reading) -> bool:
    """Whether any matrix is in a loss or in equations. If all terms are such, plain ADMM needs few steps."""
    if reading.form is not None or reading.slope is not None:
        return False
    facts = reading.term.atom._facts
    equations = facts.indicator and all(np.array_equal(rows.lower, rows.upper) for rows in reading.rows)
    return facts.smooth or equations or not reading.matrices


def _has_fast_solve(model: Model) -> bool:
    """A linear cost under constraints alone never counts: plain ADMM crawls there, as in transport."""
    costs = [term.atom._facts.curvature for term in model.terms if not term.atom._facts.indicator]
    if set(costs) == {0}:
        return False
    grams = [term.operator._facts.gram for term in model.terms if term.operator is not None]
    small = _LONGEST_SIGNAL if len(model.shape) == 1 else _LARGEST_IMAGE
    return math.prod(model.shape) > small and bool(grams) and all(grams)


def recognise(model: Model) -> Callable[[], CompiledProgramme] | None:
    size = math.prod(model.shape)
    if not model.is_minimisation or model.dtype.kind != "f" or size > _MOST_UNKNOWNS:
        return None
    if _has_fast_solve(model) or (readings := read(model.terms)) is None:
        return None
    if sum(M.size for reading in readings for M in reading.matrices) > _MOST_ENTRIES:
        return None
    limits = _OF_A_FIT if all(_is_fit(reading) for reading in readings) else _OF_OTHERS
    rows = sum(r.height for r in readings if not all(scipy.sparse.issparse(M) for M in r.matrices))
    if rows * size > limits.dense_entries or rows * size * min(rows, size) / 2 > limits.dense_work:
        return None
    return partial(CompiledProgramme, model, readings, limits.work)


KERNEL = Kernel(PROGRAMME, recognise, arrays=40)
