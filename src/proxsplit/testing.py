"""Checks for operators, functions, sets and resolvents of your own.

Each check tries seeded random points of several magnitudes. It returns nothing if all is well, and
raises AssertionError with the evidence otherwise. Passing is strong evidence, but no proof.

They share these options:

shape : int or tuple of int
    The shape of the points, where the object does not tell it.
dtype : dtype
    float64 by default, or complex128 for an object that is complex. Single precision loosens the check.
scale : float
    The typical size of an element. Points range from a tenth of it to ten times as much.
trials, seed : int
    How many points to try, and which.
"""

from ._testing.checks import (
    check_adjoint,
    check_firmly_nonexpansive,
    check_gradient,
    check_projection,
    check_prox,
)
from ._testing.claims import check_structure

__all__ = [
    "check_adjoint",
    "check_firmly_nonexpansive",
    "check_gradient",
    "check_projection",
    "check_prox",
    "check_structure",
]
