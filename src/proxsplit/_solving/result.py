"""What a solve returns."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from .._printing import show
from .._vectors import Array
from ..methods import Method

Status: TypeAlias = Literal[
    "converged", "max_iter", "stopped", "stalled", "infeasible", "unbounded", "diverged"
]


class ConvergenceWarning(UserWarning):
    """A solve ended without converging. Its `Result.status` says why."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    x : ndarray
        The last solution.
    status : str
        "converged"; "max_iter" if the iterations ran out; "stopped" by the callback; "stalled" if a
        split problem stopped improving, as one without a solution does; "infeasible" if the method
        settled where the objective is infinite; or "diverged", with `x` the last finite solution.
    iterations : int
        The number of steps taken.
    objective : float or None
        The objective at `x`, or None if the problem is not a minimisation or it was not evaluated.
    residual : float
        The scale-free optimality residual that `tol` bounds.
    gap : float or None
        An upper bound on objective − optimum, where a feasible dual point could be built.
    history : numpy.recarray
        The `residual` after each step, and the `seconds` since the solve began.
    method : Method
        The method that ran.
    """

    x: Array
    status: Status
    iterations: int
    objective: float | None
    residual: float
    gap: float | None
    history: np.recarray
    method: Method

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return self.status == "converged"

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
        rows = {
            "status": f"{self.status} after {self.iterations} iteration{'s' * (self.iterations != 1)}",
            "method": repr(self.method),
            "x": show(self.x),
            "objective": None if self.objective is None else f"{self.objective:.10g}",
            "gap": None if self.gap is None else f"{self.gap:.2e}",
            "residual": f"{self.residual:.2e}",
        }
        return "Result\n" + "\n".join(f"  {name:<10} {text}" for name, text in rows.items() if text)
