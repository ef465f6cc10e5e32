"""Linear and quadratic programmes with explicit matrices, solved whole by csrc/programme.

`terms` reads each function as rows, `assembly` stacks those, and `map` runs the solver on them.
"""

import math
from collections.abc import Callable
from functools import partial

import scipy.sparse

from ..._maps.common.fusion import Kernel
from ..._maps.programme import PROGRAMME
from ..._model.model import Model
from .map import CompiledProgramme
from .terms import Reading, read

# benchmarks/programmes.py and accuracy.py time problems to either side of these.
_SMALL_IMAGE = 4096  # unknowns, beyond which operators with a spectrum are left to their fast transforms
_MOST_UNKNOWNS, _MOST_ENTRIES = 1 << 18, 1 << 22
# The multiply-adds of one factorisation, of which a solve takes dozens. The generic map factors a dense
# matrix by LAPACK, and needs few steps if the matrices are only those of smooth terms.
_MOST_WORK, _MOST_DENSE_WORK, _MOST_SMOOTH_WORK = 1e10, 2e8, 2e7


def _dense_work(readings: list[Reading], size: int) -> float:
    """Of factoring the dense matrices. Rows or unknowns are eliminated first, whichever are more."""
    rows = 0
    for reading in readings:
        if any(not scipy.sparse.issparse(M) for M in reading.matrices):
            rows += reading.height
    return min(rows, size) ** 2 * max(rows, size) / 2


def recognise(model: Model) -> Callable[[], CompiledProgramme] | None:
    size = math.prod(model.shape)
    if not model.is_minimisation or model.dtype.kind != "f" or size > _MOST_UNKNOWNS:
        return None
    operators = [term.operator for term in model.terms if term.operator is not None]
    if size > _SMALL_IMAGE and operators and all(A._facts.gram and A._data_dtype is None for A in operators):
        return None
    if (readings := read(model.terms)) is None:
        return None
    constrained = any(r.matrices and not r.term.atom._facts.smooth for r in readings)
    entries = sum(M.size for reading in readings for M in reading.matrices)
    most_dense = _MOST_DENSE_WORK if constrained else _MOST_SMOOTH_WORK
    if entries > _MOST_ENTRIES or _dense_work(readings, size) > most_dense:
        return None
    return partial(CompiledProgramme, model, readings, _MOST_WORK if constrained else _MOST_DENSE_WORK)


KERNEL = Kernel(PROGRAMME, recognise, arrays=40)
