"""The place for a kernel that takes a secant search and a method's own correction in one call."""

from collections.abc import Callable
from enum import IntEnum
from typing import TypeAlias

from ..._vectors import Array
from ..common.criteria import Criterion
from ..common.fusion import Slot
from .map import ForwardBackwardMap
from .trial import Trial


class Ending(IntEnum):  # the same numbers as in csrc/steps.pxi
    """The new x, from the trial z = FB(x) with step α and two parameters a and b."""

    CONTRACTION = 0  # x − a ‖x − z‖²/‖d‖² · d, where d = x − z − α(∇f(x) − ∇f(z))
    POLYAK = 1  # z − a f(z)/(‖∇f(z)‖² + b) · ∇f(z)


# From x, the first step to try, the search's test, the ending and its parameters: the new x, and the trial.
WholeStep: TypeAlias = Callable[[Array, float, Criterion, Ending, float, float], tuple[Array, Trial]]

WHOLE_STEP: Slot[[ForwardBackwardMap], WholeStep] = Slot()
