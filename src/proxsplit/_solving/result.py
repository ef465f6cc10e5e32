"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from .._algebra.variables.objective import Layout, value_of
from .._model.model import SMALL
from .._printing import show
from .._vectors import Array
from ..methods import Method

Status: TypeAlias = Literal[
    "converged", "max_iter", "stopped", "stalled", "infeasible", "unbounded", "diverged"
]


Outcome: TypeAlias = Status | Literal["refine"]  # of one attempt, after which a second may follow


class ConvergenceWarning(UserWarning):
    """A solve ended without converging. Its `Result.status` says why."""


class _Deferred:
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Any) -> None:
        instance.__dict__[self._name] = value

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            raise AttributeError(self._name)  # which tells `dataclass` that there is no default
        if callable(value := instance.__dict__[self._name]):
            instance.__dict__[self._name] = value = value()
        return value


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : ndarray
        The last solution. With several variables it holds them all; ``result[x]`` gives one.
    status : str
        "converged", which for a problem that is not convex means stationary; "max_iter" if the iterations
        ran out; "stopped" by the callback; "infeasible" if the constraints have no common point, which
        `dual` proves; "unbounded" if the objective falls for ever along `ray`; "stalled" if the precision
        cannot reach `tol`, or if a split problem stopped improving, as one without a solution does; or
        "diverged", with `x` the last finite solution.
    iterations : int
        The number of steps taken.
    objective : float or None
        The objective at `x`, or None if the problem is not a minimisation or it was not evaluated.
    residual : float
        The scale-free optimality residual that `tol` bounds.
    gap : float or None
        An upper bound on objective − optimum, where a feasible dual point could be built. It is computed
        when it is first read.
    history : numpy.recarray
        The `residual` after each step, and the `seconds` since the solve began.
    method : Method
        The method that ran.
    ray : ndarray or None
        For an unbounded problem, a direction of unit length along which the objective falls without limit.
    """

    x: Array
    status: Status
    iterations: int
    objective: float | None
    residual: float
    gap: float | None = cast(Any, _Deferred())
    history: np.recarray
    method: Method
    ray: Array | None = None
    _multipliers: Callable[[Any], Array] | None = None
    _layout: Layout | None = None
    _convex: bool = True

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return self.status == "converged"

    def __getitem__(self, variable: Any) -> Array:
        """The value of a `Variable`, or of an expression of the problem's variables."""
        return value_of(self._layout, variable, self.x)

    def dual(self, term: Any) -> Array:
        """The multiplier of one term of the problem, given as the very object that it was written with.

        For a term g(Kx) it is a subgradient y of g, in the shape of Kx, and Σ Kᴴy over all terms is zero at a
        solution. So a bound's is positive where the upper one holds x back, and negative at the lower.
        If the problem is infeasible, the multipliers are the proof: Σ Kᴴy = 0, yet Σ ⟨y, z⟩ < 0 for all z
        that meet the constraints.

        Examples
        --------
        >>> budget = ps.Box(None, 1) @ np.ones((1, 2))
        >>> ps.solve(ps.SquaredNorm().shift([2, 1]) + budget).dual(budget).round(4)
        array([1.])
        """
        if self._multipliers is None:
            raise ValueError(
                "this result has no multipliers; they belong to an evaluated solve of a sum of functions "
                "that is not unbounded and did not diverge, and are not pickled"
            )
        return self._multipliers(term)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"gap": self.gap, "_multipliers": None}

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the residual against the iteration, and return the Matplotlib axes."""
        if ax is None:
            try:
                import matplotlib.pyplot as plt
            except ImportError:
                raise ImportError(
                    "plotting needs Matplotlib; install proxsplit's 'plot' extra, or matplotlib"
                ) from None
            ax = plt.subplots()[1]
        residuals = np.maximum(self.history["residual"], np.finfo(self.x.dtype).eps)
        ax.semilogy(np.arange(1, len(residuals) + 1), residuals, label=type(self.method).__name__)
        ax.set(xlabel="iteration", ylabel="residual")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        aim = "" if self._convex or not self.converged else " to a stationary point"
        waits = self.x.size > SMALL and callable(vars(self)["gap"])  # it may cost as much as the solve
        rows = {
            "status": f"{self.status}{aim} after {self.iterations} iteration{'s' * (self.iterations != 1)}",
            "method": repr(self.method),
            "x": show(self.x),
            "objective": None if self.objective is None else f"{self.objective:.10g}",
            "gap": "computed when it is read" if waits else None if self.gap is None else f"{self.gap:.2e}",
            "residual": f"{self.residual:.2e}",
        }
        return "Result\n" + "\n".join(f"  {name:<10} {text}" for name, text in rows.items() if text)
