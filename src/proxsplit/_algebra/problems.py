"""The problems that are not a plain sum of functions to minimise."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._checks import call_user, check_callable
from .._printing import show
from .._vectors import Array, Shape
from .calculus.expressions import as_function
from .calculus.function import Function
from .calculus.monotone import MonotoneOperator
from .calculus.resolvent import OnArrays, Resolvent
from .calculus.sums import common_dtype, common_shape
from .monotone.adapters import resolvent
from .operators import LinearOperator
from .operators.adapters import adapt, is_operator
from .structure.immutable import Immutable


class SelfMap(OnArrays):
    """A user's map from arrays to arrays of the same shape: a function, an operator, or a resolvent."""

    def __init__(self, source: Any, name: str) -> None:
        if is_operator(source) or isinstance(source, np.ndarray):
            source = _square(source, name)
            self._domain_shape = source.in_shape
            self._data_dtype = np.dtype(complex) if source._is_complex() else None
        elif isinstance(source, Resolvent):
            self._act_like(source)
            self._broadcasts = True
        else:
            check_callable(source, name)
        self._source, self._name = source, name

    def __call__(self, x: Array) -> Array:
        if isinstance(self._source, LinearOperator):
            return self._source._apply(x)
        if isinstance(self._source, Resolvent):
            return self._source._resolve(x, 1.0)
        return call_user(f"{self._name} ({self})", self._source, x)

    def __repr__(self) -> str:
        return show(self._source)


def _square(A: Any, name: str) -> LinearOperator:
    A = adapt(A)
    if A.in_shape != A.out_shape:
        raise ValueError(f"{name} must keep the shape of x, but {A!r} maps {A.in_shape} to {A.out_shape}")
    return A


class _LinearField(MonotoneOperator):
    def __init__(self, A: Any, name: str) -> None:
        self._map = SelfMap(adapt(A), name)
        self._domain_shape, self._data_dtype = self._map._domain_shape, self._map._data_dtype
        self.lipschitz = self._map._source._norm_bound()

    def _evaluate(self, x: Array) -> Array:
        return self._map(x)

    def __repr__(self) -> str:
        return repr(self._map)


def _as_resolvent(B: Any) -> Function:
    plain = callable(B) and not isinstance(B, Immutable)
    return as_function(resolvent(B) if plain or isinstance(B, tuple) else B)


def _as_set(C: Any, name: str) -> Function:
    if isinstance(C, Function) and C._facts.indicator:
        return C
    raise TypeError(f"{name} must be a set, but it is {C!r}; projector makes a set from its projection")


class Problem(OnArrays):
    """A record of what is to be solved. Its parts tell the shape and dtype of the unknown."""

    def _gather(self, *parts: OnArrays) -> None:
        self._parts = parts
        self._domain_shape, self._data_dtype = common_shape(parts), common_dtype(parts)
        self._real_only = any(part._real_only for part in parts)

    def _accepts(self, shape: Shape) -> bool:
        return all(part._accepts(shape) for part in self._parts)


class Inclusion(Problem):
    """Find x with 0 ∈ A x + B x, and with x = S x too if `fixed_point` is given.

    Parameters
    ----------
    A : MonotoneOperator, function, Resolvent, linear operator or callable
        Monotone. A function stands for its gradient or subdifferential, and a callable is ``A(x)``.
    B : Resolvent, function, set or callable
        Maximally monotone, or a sum of such. A callable is the resolvent ``B(x, step)``.
    fixed_point : callable, set or linear operator, optional
        A nonexpansive map S. A set stands for its projection.

    Examples
    --------
    >>> M, q = np.array([[1, 1], [-1, 1]]), np.array([-2, 3])
    >>> problem = ps.Inclusion(ps.MonotoneOperator(lambda x: M @ x + q), ps.NonNegative())
    >>> ps.solve(problem, x0=np.zeros(2)).x.round(4)
    array([2., 0.])
    """

    def __init__(self, A: Any, B: Any, fixed_point: Callable[[Array], Any] | None = None) -> None:
        if not isinstance(A, MonotoneOperator | Function | Resolvent):
            A = MonotoneOperator(A) if callable(A) and not is_operator(A) else _LinearField(A, "A")
        self._A: MonotoneOperator | Function = A if isinstance(A, MonotoneOperator) else as_function(A)
        self._B = _as_resolvent(B)
        self._S = None if fixed_point is None else SelfMap(fixed_point, "fixed_point")
        self._gather(self._A, self._B, *filter(None, [self._S]))

    def __repr__(self) -> str:
        rest = "" if self._S is None else f", fixed_point={self._S!r}"
        return f"{type(self).__name__}({self._A!r}, {self._B!r}{rest})"


class VariationalInequality(Inclusion):
    """Find x in the set C with ⟨F(x), y − x⟩ ≥ 0 for all y in C, where F is monotone.

    Examples
    --------
    >>> problem = ps.VariationalInequality(lambda x: x - [3, 4], ps.Ball(1))
    >>> ps.solve(problem, x0=np.zeros(2)).x.round(4)
    array([0.6, 0.8])
    """

    def __init__(self, F: Any, C: Any) -> None:
        super().__init__(F, _as_set(C, "C"))


class SplitProblem(Problem):
    """x minimises each of `_inner`, and for each pair in `_outer` its image minimises the function."""

    def __init__(self, inner: list[Function], operators: list[Any], outer: list[Function]) -> None:
        composed: list[Any] = [g @ A for g, A in zip(outer, operators, strict=True)]
        self._inner, self._outer = tuple(inner), tuple((g.operator, g.outer) for g in composed)
        self._gather(*inner, *composed)


class SplitFeasibility(SplitProblem):
    """Find x in C with A x in Q.

    Parameters
    ----------
    C, Q : set or list of sets
        With several, x lies in each C and its image in each Q.
    A : linear operator, or a list with one for each Q

    Examples
    --------
    >>> problem = ps.SplitFeasibility(ps.NonNegative(), [[1, 1], [1, -1]], ps.Point([3, 1]))
    >>> ps.solve(problem).x.round(4)
    array([2., 1.])
    """

    def __init__(self, C: Any, A: Any, Q: Any) -> None:
        inner, outer = (
            [_as_set(one, name) for one in (sets if isinstance(sets, list | tuple) else [sets])]
            for sets, name in ((C, "C"), (Q, "Q"))
        )
        if not inner or not outer:
            raise ValueError("C and Q each need at least one set; Reals() is a C that leaves x free")
        several = isinstance(A, list | tuple) and all(is_operator(one) or np.ndim(one) == 2 for one in A)
        operators = list(A) if several else [adapt(A, out_shape=outer[0]._domain_shape)] * len(outer)
        if len(operators) != len(outer):
            raise ValueError(
                f"there are {len(operators)} operators for {len(outer)} sets Q; give one, or one for each"
            )
        super().__init__(inner, operators, outer)

    def __repr__(self) -> str:
        groups = self._inner, *zip(*self._outer, strict=True)
        return f"SplitFeasibility({', '.join(repr(g[0] if len(g) == 1 else list(g)) for g in groups)})"


class SplitMinimization(SplitProblem):
    """Find a minimiser x of f whose image A x minimises g. Both are given by a prox or a resolvent.

    Examples
    --------
    >>> problem = ps.SplitMinimization(ps.L1Norm([1, 0]), [[1, 1]], ps.L2Norm().shift([3]))
    >>> ps.solve(problem).x.round(4)
    array([0., 3.])
    """

    def __init__(self, f: Any, A: Any, g: Any) -> None:
        f, g = _as_resolvent(f), _as_resolvent(g)
        for function in (f, g):
            if not function._facts.proxable:
                raise TypeError(f"{function!r} has no prox, which split minimisation needs of both f and g")
        super().__init__([f], [A], [g])

    def __repr__(self) -> str:
        return f"SplitMinimization({self._inner[0]!r}, {self._outer[0][0]!r}, {self._outer[0][1]!r})"


class FixedPoint(Problem):
    """Find x with S x = x, for a nonexpansive S: a callable, a linear operator, or a set's projection.

    Examples
    --------
    >>> ps.solve(ps.FixedPoint(np.cos), x0=[0.0]).x.round(4)
    array([0.7391])
    """

    def __init__(self, S: Any) -> None:
        self._S = SelfMap(S, "S")
        self._gather(self._S)

    def __repr__(self) -> str:
        return f"FixedPoint({self._S!r})"


Solvable: TypeAlias = Problem | Function | Resolvent
