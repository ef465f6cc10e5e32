"""What every method is, and what it yields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from .._checks import positive
from .._maps.admm.map import ADMMMap
from .._maps.common.base import Map
from .._maps.forward_backward.map import ForwardBackwardMap, StepRule
from .._maps.primal_dual.map import PrimalDualMap
from .._maps.split.map import SplitMap
from .._model.model import Model
from .._vectors import Array
from ._parameters import Parameters, Schedule
from ._step_rules import CruzNghia, Search


class Reader(Protocol):
    """What turns a method's arrays into the user's, and judges them."""

    def leave(self, x: Array) -> Array: ...
    def objective(self, x: Array) -> float | None: ...
    def residual(self, x: Array) -> float: ...
    def value(self, variable: Any, solution: Array) -> Array: ...


class State:
    """A method after one step. What is costly is computed when asked for, and later steps change nothing.

    A method makes one from its iterate, and gives the rest where it knows better than the defaults.

    Attributes
    ----------
    x : ndarray
        The iterate, as in the method's paper.
    solution : ndarray
        The method's best answer in the domain of the non-smooth term. `x` by default.
    residual : float
        How far `solution` is from optimal, as a scale-free number. By default the map measures it.
    step : float or None
        The step size that was used, if the method has one.
    iteration : int
        The number of steps taken.
    objective : float or None
        The objective at `solution`, for a minimisation.
    """

    __slots__ = ("_asked", "_reader", "_residual", "_solution", "_x", "iteration", "step")
    _reader: Reader
    iteration: int

    def __init__(
        self,
        x: Array,
        *,
        solution: Array | None = None,
        residual: float | None = None,
        step: float | None = None,
    ) -> None:
        self._x, self._solution = x, x if solution is None else solution
        self._residual, self.step = residual, step
        self._asked: dict[str, Any] = {}

    def _lazily(self, name: str, compute: Any, argument: Array) -> Any:
        if name not in self._asked:
            self._asked[name] = compute(argument)
        return self._asked[name]

    @property
    def x(self) -> Array:
        return self._lazily("x", self._reader.leave, self._x)

    @property
    def solution(self) -> Array:
        return self._lazily("solution", self._reader.leave, self._solution)

    @property
    def objective(self) -> float | None:
        return self._lazily("objective", self._reader.objective, self._solution)

    @property
    def residual(self) -> float:
        if self._residual is None:
            self._residual = self._reader.residual(self._solution)
        return self._residual

    def __getitem__(self, variable: Any) -> Array:
        """The value of a `Variable` in `solution`."""
        return self._reader.value(variable, self.solution)

    def __repr__(self) -> str:
        return f"State(iteration={self.iteration}, residual={self.residual:.3g})"


@dataclass(frozen=True, kw_only=True)
class Method(Parameters, ABC):
    """The base class of methods: a frozen dataclass of parameters, and a generator of states.

    A subclass writes ``_iterate(fb, x)``, which gets a map of the problem and the starting point and
    yields a `State` after each step, for ever. Stopping, progress and the choice of kernels are not
    its business.

    Attributes
    ----------
    map_type : type
        Set this class attribute to `ADMMMap` or `PrimalDualMap` to get that, and not a `ForwardBackwardMap`.
    rotation_invariant : bool
        Set this class attribute if the method only ever adds, scales and measures whole arrays. It
        may then be run in another orthonormal basis, which the fused deblurring pass needs.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class HeavyBall(ps.methods.Method):
    ...     inertia: float = 0.3
    ...     def _iterate(self, fb, x):
    ...         previous, step = x, fb.fixed_step(1.0)
    ...         while True:
    ...             trial = fb.step(x, step, correction=self.inertia * (previous - x))
    ...             previous, x = x, trial.point
    ...             yield ps.methods.State(x, residual=trial.residual)
    >>> ps.solve(ps.LeastSquares(np.eye(2), [3, 0.5]) + ps.L1Norm(), HeavyBall()).x.round(4)
    array([2., 0.])
    """

    map_type: ClassVar[type] = ForwardBackwardMap
    rotation_invariant: ClassVar[bool] = False
    _tolerance: ClassVar[float | None] = None  # a default that suits its own residual
    _finds_fixed_points: ClassVar[bool] = False
    _step_rules: ClassVar[tuple[type, ...]] = (Search,)  # those that `step` may be
    _largest_delta: ClassVar[float] = 0.5  # of a CruzNghia search

    @abstractmethod
    def _iterate(self, fb: Any, x: Array) -> Iterator[State]: ...

    def _map(self, model: Model, x0: Array) -> Map:
        if self.map_type not in (ForwardBackwardMap, ADMMMap, PrimalDualMap):
            raise TypeError(
                f"map_type must be ForwardBackwardMap, ADMMMap or PrimalDualMap, not {self.map_type!r}"
            )
        return (SplitMap if model.is_split and self.map_type is ForwardBackwardMap else self.map_type)(
            model, x0
        )

    @property
    def _shipped(self) -> bool:
        return type(self)._iterate.__module__.startswith(__package__)

    def __post_init__(self) -> None:
        super().__post_init__()
        name, step = type(self).__name__, getattr(self, "step", None)
        if not self._shipped or (step is None and getattr(type(self), "step", None) is None):
            return
        if isinstance(step, StepRule) and not isinstance(step, self._step_rules):
            choices = "".join(
                f" or {'a line search' if r is Search else r.__name__}" for r in self._step_rules
            )
            raise TypeError(f"{name} is not proven with {step!r}; its step is a sequence{choices}")
        if isinstance(step, CruzNghia) and step.delta >= self._largest_delta:
            raise ValueError(
                f"{name} needs a search whose delta lies in (0, {self._largest_delta}), not {step.delta}"
            )
        if isinstance(step, type):
            raise TypeError(f"step is the class {step.__name__}; make one with {step.__name__}()")
        if not isinstance(step, StepRule) and not callable(step):
            positive(step, f"{name}'s step")


def default_share(relaxation: Schedule) -> float:
    """The default αL: half of the largest that a constant relaxation allows."""
    return 1.0 if callable(relaxation) else min(1.0, 2 - relaxation)


def relaxed(x: Array, target: Array, share: float) -> Array:
    """x + share (target − x)."""
    return target if share == 1 else x + np.subtract(target, x) * share
