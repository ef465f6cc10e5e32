"""Level sets of convex functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads its slow `optimize` on first use

from ... import _kernels
from ..._checks import call_user, check_callable, user_value
from ..._printing import show
from ..._vectors import Array, dot, flat, norm, ratio, squared_norm
from ..calculus.resolvent import empty_kernel
from ..structure.records import FunctionStructure
from .base import Projector
from .staged import in_stages

_MAX_CUTS = 5000  # after which projecting in stages is the quicker


class Cut:
    """The half-space {u : c(x) + ⟨ξ, u − x⟩ ≤ 0}, which holds the level set of c."""

    __slots__ = ("distance", "normal", "offset", "squared_length")

    def __init__(self, x: Array, level: float, normal: Array) -> None:
        self.normal, self.offset, self.squared_length = normal, dot(normal, x) - level, squared_norm(normal)
        self.distance = ratio(max(level, 0.0), math.sqrt(self.squared_length))  # from x

    def _project(self, u: Array) -> Array:
        out = np.empty(u.shape, u.dtype)
        _kernels.project_half_space(flat(out), flat(u), flat(self.normal), self.offset, self.squared_length)
        return out

    def _compiled_prox(self, shape: Any, dtype: Any) -> _kernels.Prox:
        return empty_kernel(shape, dtype).half_space(self.normal.ravel(), self.offset, self.squared_length)


class LevelSet(Projector):
    """The set {x : value(x) ≤ 0} of a convex function.

    The CQ family of methods replaces it at each step by a half-space that contains it, which costs
    one call of each function. Everything else projects on it by cutting planes, which is far slower.

    Parameters
    ----------
    value : callable
        ``value(x)`` is a finite real number.
    subgradient : callable
        ``subgradient(x)`` is any subgradient of `value` at x.

    Examples
    --------
    >>> diamond = ps.LevelSet(lambda x: np.abs(x).sum() - 2, np.sign)
    >>> diamond.project([3, -2, 0.5]).round(9) + 0
    array([ 1.5, -0.5,  0. ])
    """

    def __init__(self, value: Callable[[Array], Any], subgradient: Callable[[Array], Any]) -> None:
        check_callable(value, "value")
        check_callable(subgradient, "subgradient")
        self._functions = value, subgradient

    def _declare(self) -> FunctionStructure:
        return FunctionStructure(exact_prox=False, _by_cuts=True)

    def _cut(self, x: Array) -> Cut:
        level = user_value(self, self._functions[0], x)
        if not math.isfinite(level):
            raise ValueError(f"the value of {self!r} is {level}; it must be finite everywhere")
        cut = Cut(x, level, call_user(self, self._functions[1], x))
        if level > 0 and not cut.squared_length:
            raise ValueError(f"{self!r} is empty: its function has a minimum of {level:g}, above zero")
        return cut

    def _contains(self, x: Array, tol: float) -> bool:
        return self._cut(x).distance <= tol * norm(x)

    def _project(self, x: Array) -> Array:
        start = x.astype(np.result_type(x, float))
        u = self._by_cuts(start)
        if u is None:  # cuts zigzag around a curved set that is small beside its distance
            u = start
            for _ in range(100):
                u = self._cut(u)._project(u)
            u = in_stages(self._by_cuts, start, u, 1e-6)
        if u is None:
            raise RuntimeError(
                f"the projection on {self!r} did not settle; give the set a projector of its own, or use "
                "a method of the CQ family, which needs no projection"
            )
        return u.astype(x.dtype, copy=False)

    def _by_cuts(self, x: Array) -> Array | None:
        """Project on the cuts that are active so far, and cut again at the result."""
        origin, u, reach = flat(x).astype(float), x, 0.0
        normals, excesses = np.empty((0, len(origin))), np.empty(0)
        for _ in range(min(_MAX_CUTS, 200 + 20 * len(origin))):
            cut = self._cut(u)
            reach = max(reach, cut.distance)
            if cut.distance <= 1e-12 * max(norm(u), reach):
                # From far away, what is small beside the distance may not be beside the result.
                return self._by_cuts(u) if reach > 100 * norm(u) > 1e-12 * reach else u
            normal, length = flat(cut.normal), math.sqrt(cut.squared_length)
            normals = np.vstack([normals, normal / length])
            excesses = np.append(excesses, (normal @ origin - cut.offset) / length)
            # The least-distance problem as non-negative least squares (Lawson and Hanson, chapter 23).
            target = np.append(np.zeros(len(origin)), 1)
            weights, _ = scipy.optimize.nnls(
                np.vstack([normals.T, excesses / reach]), target, maxiter=50 * len(excesses)
            )
            slack = 1 - weights @ excesses / reach
            if slack <= 1e-14:
                raise ValueError(
                    f"{self!r} is empty, or its subgradients are wrong: its cuts have no common point"
                )
            move = reach / slack * (weights @ normals)
            u = (origin - move).astype(flat(x).dtype).view(x.dtype).reshape(x.shape)
            normals, excesses = normals[weights > 0], excesses[weights > 0]
        return None

    def __repr__(self) -> str:
        return f"LevelSet({', '.join(map(show, self._functions))})"
