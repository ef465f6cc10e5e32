"""Sums of functions of expressions, and their lowering to a function of one array."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._checks import as_array, broadcasts
from ..._printing import show
from ..._vectors import Array, Shape
from ..calculus import Function
from ..calculus.resolvent import weight_of
from ..operators import LinearOperator
from ..operators.blocks import Block, Blocks
from ..operators.elementary import Identity
from ..structure.immutable import Immutable


class Statement(NamedTuple):
    """f(Σ Aᵢxᵢ), as a user wrote it."""

    function: Function  # with the expression's constant as its shift
    shape: Shape  # of its argument
    parts: dict[Any, LinearOperator | None]  # by variable
    text: str


class Objective(Immutable):
    """A sum of terms in named variables, for `solve`. Calling a function on an `Expression` makes one.

    Objectives are added, and scaled by numbers that are not negative, as functions are.

    Examples
    --------
    >>> x = ps.Variable(3, name="x")
    >>> ps.SquaredNorm()(x - 1) + 0.5 * ps.L1Norm()(x[1:] - x[:-1])
    SquaredNorm()(x - 1) + 0.5 * L1Norm()(x[1:] - x[:-1])
    """

    def __init__(self, _terms: Sequence[tuple[float, Statement]]) -> None:
        self._terms = tuple(_terms)
        self._binding = int(len(self._terms) == 1)

    def _summands(self) -> tuple[Statement, ...]:
        return tuple(statement for _, statement in self._terms)

    def __add__(self, other: Any) -> "Objective":
        return Objective(self._terms + as_objective(other)._terms)

    def __radd__(self, other: Any) -> "Objective":
        return self if type(other) is int and not other else as_objective(other) + self

    def __mul__(self, weight: float) -> "Objective":
        weight = weight_of(weight, self)
        return Objective([(weight * own, statement) for own, statement in self._terms])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Objective":
        return self * (1 / divisor)

    def __neg__(self) -> "Objective":
        return Objective([(w, s._replace(function=-s.function, text=f"-{s.text}")) for w, s in self._terms])

    def __sub__(self, other: Any) -> "Objective":
        return self + -as_objective(other)

    def __rsub__(self, other: Any) -> "Objective":
        return as_objective(other) + -self

    def _lines(self) -> list[str]:
        return [s.text if weight == 1 else f"{show(weight)} * {s.text}" for weight, s in self._terms]

    def __repr__(self) -> str:
        return " + ".join(self._lines())


def as_objective(value: Any) -> Objective:
    if isinstance(value, Objective):
        return value
    if hasattr(value, "_as_objective"):
        return value._as_objective()
    if isinstance(value, bool):
        raise TypeError("== makes no constraint; write Point(b)(expression) for an equation")
    raise TypeError(
        f"{show(value)} does not say which variables it acts on; call a function on an expression, as in f(x)"
    )


class Layout:
    """Where each variable lies in the one unknown array. A single variable is that array."""

    def __init__(self, variables: Sequence[Any]) -> None:
        self._places = {x._key: (k, x.shape, x.name) for k, x in enumerate(variables)}
        self._blocks = Blocks(x.shape or (1,) for x in variables)
        self.shape = self._blocks.shape if len(variables) > 1 else self._blocks.shapes[0]

    def __str__(self) -> str:
        return ", ".join(f"{name} of shape {shape}" for _, shape, name in self._places.values())

    def _place(self, x: Any) -> tuple[int, Shape, str]:
        if not hasattr(x, "_key"):
            raise TypeError(f"{show(x)} is not a Variable; those of this problem are {self}")
        if x._key not in self._places:
            raise ValueError(f"{x!r} is a variable of another problem; those of this one are {self}")
        return self._places[x._key]

    def lowered(self, weight: float, statement: Statement) -> Function:
        """The term as a function of the one unknown."""
        operators = []
        for x, A in statement.parts.items():
            block = Block(self._blocks, self._place(x)[0], x.name) if len(self._places) > 1 else None
            operators.append(A @ block if A and block else A or block or Identity(self.shape))
        f = statement.function if weight == 1 else weight * statement.function
        return f @ reduce(operator.add, operators)

    def joined(self, values: Any) -> Array:
        """The unknown from ``{variable: value}``. A variable that is left out is zero."""
        if not isinstance(values, Mapping):
            if len(self._places) > 1 and np.shape(values) != self.shape:
                raise TypeError(f"x0 must be a dict from variables to arrays; the variables are {self}")
            return np.atleast_1d(values)
        given = {}
        for x, value in values.items():
            (k, shape, name), array = self._place(x), as_array(value, f"x0 for {x!r}")
            if not broadcasts(array.shape, shape):
                raise ValueError(f"x0 for {name} has shape {array.shape}, but {name} has shape {shape}")
            given[k] = (
                np.asarray(value) if array.ndim else np.asarray(value).item()
            )  # a number promotes nothing
        arrays = [value for value in given.values() if np.ndim(value)]
        dtype = np.result_type(*arrays or [int], *(v for v in given.values() if not np.ndim(v)))
        parts = (np.full(shape, given.get(k, 0), dtype) for k, shape in enumerate(self._blocks.shapes))
        return self._blocks._join(parts).reshape(self.shape)

    def value(self, expression: Any, unknown: Array) -> Array:
        """Of a variable, or of an expression of them."""
        if not hasattr(expression, "_linear_parts"):
            self._place(expression)
        blocks, images = self._blocks._split(unknown), []
        for x, A in expression._linear_parts().items():
            block = blocks[self._place(x)[0]].copy()
            images.append(block if A is None else A._apply(block))
        return (reduce(operator.add, images) + expression._constant).reshape(expression.shape)


def layout_of(objective: Objective) -> Layout:
    """With the variables in the order in which they first appear."""
    return Layout(list({x: None for statement in objective._summands() for x in statement.parts}))


def value_of(layout: Layout | None, expression: Any, unknown: Array) -> Array:
    if layout is None:
        raise TypeError("the problem was written without variables, so its solution is .x")
    return layout.value(expression, unknown)
