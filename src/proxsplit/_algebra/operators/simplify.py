"""Algebraic simplification of operator expressions."""

from ..structure.equality import same
from .base import LinearOperator
from .elementary import Identity
from .expressions import Product, Scaled, Sum, product_of


def simplified(A: LinearOperator) -> tuple[complex, LinearOperator | None]:
    """A as a number times a simpler operator, where None is the identity.

    Scalars come to the front, like parts of a sum are collected, WᴴW cancels for a tight W, and
    neighbours that can be merged are.
    """
    if isinstance(A, Scaled):
        scale, inner = simplified(A.inner)
        return A.factor * scale, inner
    if isinstance(A, Product):
        return _product(A)
    if isinstance(A, Sum):
        return _sum(A)
    d = A._facts.diagonal
    return (1.0, A) if d is None or d.ndim else (d.item(), None)


def _product(A: Product) -> tuple[complex, LinearOperator | None]:
    scale: complex = 1.0
    kept: list[LinearOperator] = []
    waiting = list(reversed(A.factors))
    while waiting:
        factor, right = simplified(waiting.pop())
        scale *= factor
        if isinstance(right, Product):
            waiting.extend(reversed(right.factors))
        elif right is None:
            continue
        elif kept and (tightness := right._facts.tight) and same(kept[-1], right.H):
            scale *= tightness
            kept.pop()
        elif kept and (merged := kept[-1]._merged_with(right)):
            kept.pop()
            waiting.append(merged)
        else:
            kept.append(right)
    return scale, product_of(kept)


def _sum(A: Sum) -> tuple[complex, LinearOperator | None]:
    collected: list[tuple[complex, LinearOperator | None]] = []
    for scale, part in map(simplified, A.parts):
        for index, (total, known) in enumerate(collected):
            if same(known, part):
                collected[index] = total + scale, known
                break
        else:
            collected.append((scale, part))
    if len(collected) == 1:
        return collected[0]
    return 1.0, Sum(*(rescaled(scale, part or Identity(A.in_shape)) for scale, part in collected))


def rescaled(scale: complex, A: LinearOperator) -> LinearOperator:
    return A if scale == 1 else scale * A
