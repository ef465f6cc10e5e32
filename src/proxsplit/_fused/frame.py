"""A function of a frame alone, on a periodic grid that holds the frame."""

from typing import Any

from .._algebra.calculus.function import ProxableFunction
from .._algebra.structure.records import FunctionStructure
from .._model.pieces import Piece
from .._vectors import Array


class InFrame(ProxableFunction):
    """The function of a piece, at a part of its argument. The entries `uncounted` of that part read zero.

    If there are any, the function is separable or depends only on moduli, so its prox leaves them out.
    """

    def __init__(self, piece: Piece, function: Any, part: tuple[slice, ...], uncounted: list[Any]) -> None:
        self._piece, self._function, self._part, self._uncounted = piece, function, part, uncounted

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(indicator=self._function._facts.indicator)

    def _seen(self, y: Array) -> Array:
        seen = y[self._part].copy()
        for index in self._uncounted:
            seen[index] = 0
        return seen

    def _value(self, x: Array) -> float:
        return self._function._value(self._seen(x))

    def _prox(self, x: Array, step: float) -> Array:
        z = x.copy()
        z[self._part] = self._function._prox(self._seen(x), step)
        for index in self._uncounted:
            z[self._part][index] = x[self._part][index]
        return z

    def __repr__(self) -> str:
        return f"{self._function!r} in the frame"
