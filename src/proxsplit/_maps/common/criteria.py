"""The tests of the line searches, as data that both the generic and the compiled search read."""

from enum import IntEnum
from typing import NamedTuple

from ..._vectors import Array


class Test(IntEnum):  # the same numbers as in csrc/search.pxi
    DESCENT = 0
    SECANT = 1
    DOUBLE_MAX = 2
    DOUBLE_MEAN = 3


class Criterion(NamedTuple):
    test: Test
    delta: float
    mu: float
    limit: float  # no step passes if step ‖∇f(z) − ∇f(x)‖ / ‖z − x‖ is above this
    shrink: float


def criterion(test: Test, shrink: float, delta: float = 1.0, mu: float = 1.0) -> Criterion:
    """A resolvent is nonexpansive, so ‖w − z‖ ≤ (1 + t)‖z − x‖ for the ratio t that `limit` bounds.

    A double test therefore needs μ t ≤ δ (2 + t), which spares most rejected steps their second half.
    """
    return Criterion(test, delta, mu, 2 * delta / (mu - delta) if test > Test.SECANT else delta, shrink)


# A search gives up when it has shrunk its step by this much.
SMALLEST_SHARE = 1e-40


class Found(NamedTuple):
    """What a compiled search ends with. The step is 0 if none passed."""

    step: float
    distance: float
    point: Array
    change: Array | None
    second: Array | None
