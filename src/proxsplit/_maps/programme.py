"""The place of a kernel that runs the whole of default ADMM, for a linear or quadratic programme."""

from abc import ABC, abstractmethod

from .._model.model import Model
from .._vectors import Array
from .common.base import Map
from .common.fusion import Slot


class ProgrammeMap(Map, ABC):
    """It holds the iterate, and chooses its own scaling and penalties."""

    _is_strict = True

    @abstractmethod
    def start(self, x: Array, relaxation: float) -> bool:
        """Prepare the steps from `x`. False if the matrices turn out too dense for this map."""

    @abstractmethod
    def step(self) -> tuple[Array, Array, float]:
        """The next iterate, the best solution so far, and the residual of that."""


PROGRAMME: Slot[[Model], ProgrammeMap] = Slot()
