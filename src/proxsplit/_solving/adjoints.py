"""One dot test for each operator that a user wrote."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._algebra.operators.base import LinearOperator
from .._algebra.structure.hooks import Extensible
from .._model.model import Model
from .._numerics.fourier import multiply_in
from .._vectors import DType, combine, dot, norm

# Beyond these, a discrepancy is not rounding, even if the operator works in single precision inside.
_TYPICAL_SHARE, _OWN_SHARE, _CLAIM_SHARE = 1e-3, 1e-5, 1e-2


class AdjointWarning(UserWarning):
    """An operator's adjoint does not match it. Filter this warning where the pair is unmatched on purpose."""


def _users_operators(value: Any, seen: set[int]) -> Iterator[LinearOperator]:
    if isinstance(value, tuple):
        for part in value:
            yield from _users_operators(part, seen)
    elif isinstance(value, Extensible) and id(value) not in seen:
        seen.add(id(value))
        if value._redefined and isinstance(value, LinearOperator):
            yield value
        elif value._shipped:
            yield from _users_operators(tuple(vars(value).values()), seen)


def _mismatch(A: LinearOperator, dtype: DType) -> float | None:
    """⟨x, Aᴴy⟩ / ⟨Ax, y⟩, unless that is 1. As y is near Ax, a missing factor shows exactly."""
    points = np.random.default_rng(0)
    x = points.standard_normal(A.in_shape).astype(dtype)
    image = A._apply(x)
    if not (length := norm(image)):
        return None
    gram, bound = A._facts.gram, A._facts.norm
    claimed = (
        math.sqrt(abs(dot(x, multiply_in(gram.basis, gram.eigenvalues(dtype.kind != "c"), x).astype(dtype))))
        if gram
        else length
    )
    # Where AᴴA is not real, a real x sees only part of it, and a half spectrum does not hold it.
    if (abs(claimed - length) > _CLAIM_SHARE * length and image.dtype == dtype) or (
        bound is not None and length > (1 + _CLAIM_SHARE) * bound * norm(x)
    ):
        raise ValueError(
            f"what {A!r} declares of its norm or spectrum is false; testing.check_structure tells which"
        )
    noise = points.standard_normal(image.shape).astype(image.dtype)
    y = combine(1, image, length / norm(noise) / 2, noise)
    left, right = dot(image, y), float(np.vdot(x, A._adjoint(y)).real)
    allowed = _OWN_SHARE * left + _TYPICAL_SHARE * length * norm(y) / math.sqrt(y.size)
    return right / left if abs(left - right) > allowed else None


def adjoints_match(model: Model, stacklevel: int) -> bool:
    """Warn of each that does not."""
    parts = tuple((term.atom, term.operator) for term in model.terms)
    matched = True
    for A in _users_operators((parts, model.field), set()):
        if (factor := _mismatch(A, model.dtype)) is not None:
            matched = False
            warnings.warn(
                f"the adjoint of {A!r} does not match it: ⟨x, Aᴴy⟩ is {factor:.6g} times ⟨Ax, y⟩, so the "
                "result will not be the minimiser. Look for a missing factor or conjugate, or filter "
                "AdjointWarning if the pair is unmatched on purpose",
                AdjointWarning,
                stacklevel=stacklevel + 1,
            )
    return matched
