"""A problem made ready for one method: what `solve`, `iterate` and `explain` share."""

import functools
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from .. import _kernels
from .._algebra.variables.objective import value_of
from .._checks import call_user
from .._maps.common.base import Map, Unsuitable
from .._maps.common.fusion import rotated
from .._model.model import Model
from .._model.rewriting import normal_form
from .._vectors import Array
from ..methods import Method, State
from .gap import has_gap
from .multipliers import Multipliers
from .objective import objective
from .planner import choose

_NO_OPTIMUM = ": a term is not convex, so the result is a stationary point that depends on x0"


def check_method(method: Any) -> None:
    if isinstance(method, type) and issubclass(method, Method):
        raise TypeError(f"method is the class {method.__name__}; make one with {method.__name__}()")
    if method is not None and not isinstance(method, Method):
        raise TypeError(f"method must be an object of proxsplit.methods, such as FISTA(), not {method!r}")


class Plan:
    def __init__(self, model: Model, start: Array, method: Method | None) -> None:
        self.method, self.reason = choose(model) if method is None else (method, "it was asked for")
        self.model = rotated(model) if self.method.rotation_invariant and model.scales is None else model
        self._start = [np.asarray(self.model.enter(start) if start.any() else start, model.dtype)]
        try:
            self.map: Map = self.method._map(self.model, self._start[0])
            if model.fixed_point is not None and not self.method._finds_fixed_points:
                raise Unsuitable("it would ignore the fixed_point; use ViscosityTseng")
        except Unsuitable as error:
            raise ValueError(f"{type(self.method).__name__} cannot solve this problem: {error}") from None
        self.decode = self.map._decoder()
        # The residual of a large splitting falls far more slowly than the error of its objective.
        large = bool(self.map._pieces) and not model.is_small and not self.map._is_strict
        self.tolerance = self.method._tolerance or (
            1e-4 if model.dtype.char in "fF" else 1e-5 if large else 1e-6
        )
        self.slack = 100 * self.tolerance

    @staticmethod
    def of(problem: Any, method: Method | None, x0: Any) -> "Plan":
        check_method(method)
        return Plan(*normal_form(problem, x0), method)

    def multipliers(self, state: State) -> Callable[[], Multipliers]:
        """What gives those of the current state, which it can still do when the map has been released."""
        model, decode, duals, stationary = (
            self.model,
            self.decode,
            self.map._dual_getters(),
            self.map._x_is_stationary,
        )
        pieces, solution, iterate = self.map._pieces[: len(duals)], state._solution, state._x
        return functools.cache(
            lambda: Multipliers(model, x := decode(solution), iterate if stationary else x, pieces, duals)
        )

    def states(self, first: int = 1) -> Generator[State, None, None]:
        """The method's states. The plan lets go of the starting point, so that it can be freed."""
        model, judges, foreign = self.model, self.map._judges, not self.method._shipped
        for iteration, state in enumerate(self.method._iterate(self.map, self._start.pop()), first):
            if not isinstance(state, State):
                raise TypeError(
                    f"{type(self.method).__name__} must yield State objects, not {type(state).__name__}"
                )
            state.iteration, state._reader = iteration, self
            if judges:
                state._residual = None
            if foreign:  # it may go on to change its arrays in place
                name = f"the state of {type(self.method).__name__}"
                state._x, state._solution = (
                    call_user(
                        name, lambda _, x=x: x, np.empty(0, model.dtype), shape=model.shape, finite=False
                    )
                    for x in (state._x, state._solution)
                )
            yield state
        raise RuntimeError(
            f"{type(self.method).__name__} stopped yielding states; a method must go on for ever"
        )

    @property
    def start(self) -> Array:
        """The starting point, until the states begin. A user's method may change its own in place."""
        return self._start[0] if self.method._shipped else self._start[0].copy()

    def release(self) -> None:
        """Free the map's work arrays."""
        self.map = Map(self.model)

    def leave(self, x: Array) -> Array:
        return self.model.leave(self.decode(x))

    def objective(self, x: Array) -> float | None:
        return objective(self.model, self.decode(x), self.slack)

    def value(self, variable: Any, solution: Array) -> Array:
        return value_of(self.model.layout, variable, solution)

    def residual(self, x: Array) -> float:
        return self.map.residual(x)

    def describe(self) -> str:
        model = self.model
        if model.is_split or model.fixed_point is not None:
            statement = [repr(model.problem)]
        else:
            parts = (
                model.problem._lines()
                if model.layout
                else map(repr, [*filter(None, [model.field]), *model.terms])
            )
            verb = "minimise " if model.is_minimisation else "a zero of"
            statement = [f"{verb if k == 0 else '+':>9} {part}" for k, part in enumerate(parts)]
        unknown = [f"{model.layout or f'shape {model.shape}'}, {model.dtype}"]
        if model.transform is not None:
            unknown.append(f"solved in the image domain; the result is {model.transform!r} @ x")
        rows = {
            "problem": statement,
            "unknown": unknown,
            "method": [repr(self.method)],
            "reason": [self.reason],
            "kernels": [line for line in self.map._kernels if not line.startswith("no ")] or ["none"],
            "machine": [
                f"{_kernels.simd_level()}, {_kernels.threads()} thread{'s' * (_kernels.threads() > 1)}"
            ],
            "gap": [
                "available"
                if has_gap(model)
                else "not available" + (model.is_minimisation and not model.is_convex) * _NO_OPTIMUM
            ],
        }
        return "\n".join(
            f"{'' if k else name:<9}{line}" for name, lines in rows.items() for k, line in enumerate(lines)
        )
