"""Where a fused kernel may stand in for a part of a generic map.

A map names such a place by a `Slot`, and asks it for a part before it builds the generic one. The kernels
themselves are in `_fused`, which enters them in `KERNELS`.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from ..._model.model import Model
from .base import Map

_Clues = ParamSpec("_Clues")
_Part = TypeVar("_Part")


class Kernel(NamedTuple):
    slot: "Slot[..., Any]"
    recognise: Callable[..., Callable[[], Any] | None]  # from the slot's arguments; it must be cheap
    arrays: int  # that the part keeps, each as large as its result


KERNELS: list[Kernel] = []


class Slot(Generic[_Clues, _Part]):
    """A part of a map, and the arguments by which a kernel recognises that it can be that part."""

    def kernel(self, *clues: _Clues.args, **named: _Clues.kwargs) -> Kernel | None:
        """The first kernel that fits. Nothing is built."""
        return next((k for k in KERNELS if k.slot is self and k.recognise(*clues, **named)), None)

    def build(self, *clues: _Clues.args, **named: _Clues.kwargs) -> _Part | None:
        """The part that this kernel makes."""
        builders = (k.recognise(*clues, **named) for k in KERNELS if k.slot is self)
        return next((build() for build in builders if build), None)


# The same problem in another orthonormal basis, where other kernels fit.
ROTATION: Slot[[Model], Model] = Slot()
# The whole map of `methods.WorkingSet`.
WORKING_SET: Slot[[Model], Map] = Slot()


def rotated(model: Model) -> Model:
    return ROTATION.build(model) or model
