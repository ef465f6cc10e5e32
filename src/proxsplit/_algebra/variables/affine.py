"""Variables, and the affine expressions that NumPy's operations make of them."""

import itertools
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..._checks import as_axes, as_shape, own_array
from ..._printing import bracket, show
from ..._vectors import Array, Shape
from ..calculus.expressions import as_function
from ..calculus.linear import Linear
from ..operators import LinearOperator
from ..operators.adapters import adapt, is_operator
from ..operators.elementary import Diagonal, Identity, Mask, Matrix
from ..operators.indexing import Reshape, Slice, Transpose
from ..operators.sums import AxisSum, Broadcast
from ..structure.immutable import Immutable
from .objective import Objective, Statement


def _stored(shape: Shape) -> Shape:
    """Operators and functions take one number as an array of length 1."""
    return shape or (1,)


class Expression(Immutable):
    """An affine function of some variables, Σ Aᵢxᵢ + b, which behaves as an array of its `shape` does.

    ``A @ e`` for an operator or a matrix, ``e @ M``, ``+``, ``-``, ``*`` and ``/`` by a number or an array,
    and indexing all follow NumPy, with its broadcasting. A function, a set or a resolvent called on an
    expression is a term of a problem. So is an expression that is one number.

    Examples
    --------
    >>> x = ps.Variable((2, 3), name="x")
    >>> e = (x[:, ::2] - 1).sum(axis=0)
    >>> e, e.shape
    ((x[:, ::2] - 1).sum(axis=0), (2,))
    """

    def __init__(
        self,
        _shape: Shape,
        _parts: "dict[Variable, LinearOperator | None]",
        _constant: Any,
        _text: str,
        _binding: int,
    ) -> None:
        self.shape = _shape
        self._parts = _parts  # None is the identity
        self._constant = _constant  # a Python number, or an array that broadcasts to the shape
        self._text, self._binding = _text, _binding

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self.shape)

    def _linear_parts(self) -> "dict[Variable, LinearOperator | None]":
        return self._parts

    def _through(self, A: LinearOperator, shape: Shape, text: str, binding: int = 2) -> "Expression":
        parts = {x: A if B is None else A @ B for x, B in self._linear_parts().items()}
        constant = self._constant
        if np.any(constant):
            precision = (
                np.float32 if isinstance(constant, np.ndarray) and constant.dtype.char in "fF" else float
            )
            full = np.broadcast_to(constant, A.in_shape)
            constant = A._apply(np.array(full, np.result_type(full, precision), order="C"))
            if (
                not isinstance(self._constant, np.ndarray)
                and np.ptp(constant.real) == np.ptp(constant.imag) == 0
            ):
                constant = constant.flat[0].item()
        return Expression(shape, dict(parts), constant if np.any(constant) else 0, text, binding)

    def _broadcast_with(self, other: Any, verb: str) -> "Expression":
        try:
            shape = np.broadcast_shapes(
                self.shape, other.shape if isinstance(other, Expression) else np.shape(other)
            )
        except ValueError:
            raise ValueError(
                f"cannot {verb} {self!r}, of shape {self.shape}, and {show(other)}, of shape {other.shape}: "
                "the shapes do not broadcast"
            ) from None
        if _stored(shape) == _stored(self.shape):
            return Expression(shape, self._linear_parts(), self._constant, self._text, self._binding)
        return self._through(Broadcast(_stored(self.shape), shape), shape, self._text, self._binding)

    def _plus(self, other: Any, sign: int, text: Callable[[str, str], str]) -> "Expression":
        if not isinstance(other, Expression):
            other = _data(other, "added to", self)
        left = self._broadcast_with(other, "add")
        parts, words = (
            dict(left._parts),
            text(repr(self), bracket(other, int(sign < 0)) if isinstance(other, Expression) else show(other)),
        )
        if isinstance(other, Expression):
            right = other._broadcast_with(left, "add")
            for x, B in (right if sign > 0 else -right)._parts.items():
                identity = Identity(_stored(x.shape))
                parts[x] = (parts[x] or identity) + (B or identity) if x in parts else B
            other = right._constant
        return Expression(
            left.shape, parts, left._constant + other if sign > 0 else left._constant - other, words, 0
        )

    def __add__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, Objective) else self._plus(other, 1, "{} + {}".format)

    def __radd__(self, other: Any) -> "Expression":
        return self if isinstance(other, int) and not other else self._plus(other, 1, "{1} + {0}".format)

    def __sub__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, Objective) else self._plus(other, -1, "{} - {}".format)

    def __rsub__(self, other: Any) -> "Expression":
        return (-self)._plus(other, 1, lambda _, given: f"{given} - {bracket(self, 1)}")

    def _scaled(self, factor: Any, text: str) -> "Expression":
        if isinstance(factor, np.ndarray):
            self = self._broadcast_with(factor, "multiply")
            A = (Mask if factor.dtype == bool else Diagonal)(factor, shape=self.shape)
            return self._through(A, self.shape, text, 1)
        parts = {x: factor * (A or Identity(_stored(x.shape))) for x, A in self._linear_parts().items()}
        return Expression(self.shape, dict(parts), factor * self._constant, text, 1)

    def __mul__(self, factor: Any) -> "Expression":
        factor = _data(factor, "multiplied by", self, booleans=True)
        return self._scaled(factor, f"{show(factor)} * {bracket(self, 1)}")

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Expression":
        if not np.all(divisor := _data(divisor, "divided by", self)):
            raise ZeroDivisionError(f"{self!r} is divided by zero")
        return self._scaled(1 / divisor, f"{bracket(self, 1)} / {show(divisor)}")

    def __neg__(self) -> "Expression":
        return self._scaled(-1, f"-{bracket(self, 2)}")

    def __rmatmul__(self, A: Any) -> "Expression":
        if not is_operator(A) or scipy.sparse.issparse(A):
            return self._times(A, max(self.ndim - 2, 0), "{1} @ {0}")
        A = adapt(A, in_shape=self.shape)
        if A.in_shape == _stored(self.shape):
            return self._through(A, A.out_shape, f"{bracket(A, 1)} @ {bracket(self, 2)}", 1)
        hint = f"; reshape it with .reshape{A.in_shape}" if A.shape[1] == self.size else ""
        raise ValueError(f"{A!r} acts on shape {A.in_shape}, but {self!r} has shape {self.shape}{hint}")

    def __matmul__(self, M: Any) -> "Expression":
        if isinstance(M, LinearOperator):
            raise TypeError(f"an operator acts from the left: write {M!r} @ {bracket(self, 2)}")
        return self._times(M, self.ndim - 1, "{0} @ {1}")

    def _times(self, M: Any, axis: int, text: str) -> "Expression":
        """A matrix or a vector, summed over with one axis of this."""
        if isinstance(M, Expression):
            _data(M, "multiplied by", self)
        M = M if scipy.sparse.issparse(M) else np.asarray(M)
        text, entries = text.format(bracket(self, 2), show(M)), M.T if text.startswith("{0}") else M
        if M.ndim not in (1, 2) or not self.ndim or entries.shape[-1] != self.shape[axis]:
            hint = "; flatten it with .ravel()" if M.ndim and entries.shape[-1] == self.size else ""
            raise ValueError(f"in {text}, a matrix of shape {M.shape} does not fit shape {self.shape}{hint}")
        A = Matrix(entries.reshape(-1, entries.shape[-1]), shape=self.shape, axis=axis)
        product = self._through(A, A.out_shape, text, 1)
        return (
            product if M.ndim == 2 else product._reshaped(self.shape[:axis] + self.shape[axis + 1 :], text, 1)
        )

    def __getitem__(self, index: Any) -> "Expression":
        try:
            shape = self._like_an_array()[index].shape
        except IndexError as error:
            raise IndexError(f"{self!r} has shape {self.shape}: {error}") from None
        entries = map(_shown_index, index if isinstance(index, tuple) else [index])
        text = f"{bracket(self, 2)}[{', '.join(entries)}]"
        if not math.prod(shape):
            raise ValueError(f"{text} is empty")
        return (
            self._through(Slice(self.shape, index), shape, text) if self.ndim else self._reshaped(shape, text)
        )

    def _like_an_array(self) -> Array:
        return np.broadcast_to(False, self.shape)

    def _reshaped(self, shape: Shape, text: str, binding: int = 2) -> "Expression":
        if _stored(shape) == _stored(self.shape):
            return Expression(shape, self._linear_parts(), self._constant, text, binding)
        return self._through(Reshape(_stored(self.shape), _stored(shape)), shape, text, binding)

    def reshape(self, *shape: Any) -> "Expression":
        """The same elements in another shape, one of whose lengths may be -1."""
        try:
            found = self._like_an_array().reshape(*shape).shape
        except ValueError:
            raise ValueError(f"{self!r}, of shape {self.shape}, cannot take the shape {shape}") from None
        return self._reshaped(found, f"{bracket(self, 2)}.reshape{found}")

    def ravel(self) -> "Expression":
        """All elements along one axis."""
        return self._reshaped((self.size,), f"{bracket(self, 2)}.ravel()")

    def transpose(self, *axes: Any) -> "Expression":
        """The axes in another order, by default reversed."""
        if self.ndim < 2:
            return self
        A = Transpose(self.shape, tuple(np.ravel(axes).tolist()) or None)
        return self._through(A, A.out_shape, f"{bracket(self, 2)}.{f'transpose{axes}' if axes else 'T'}")

    @property
    def T(self) -> "Expression":
        """The axes reversed."""
        return self.transpose()

    def sum(self, axis: int | Shape | None = None, *, keepdims: bool = False) -> "Expression":
        """The sum over some axes, by default all."""
        if not self.ndim:
            return self
        axes = as_axes(axis, self.ndim, "axis")
        shape = tuple(1 if k in axes else n for k, n in enumerate(self.shape) if keepdims or k not in axes)
        text = f"{bracket(self, 2)}.sum({'' if axis is None else f'axis={axis}'})"
        return self._through(AxisSum(self.shape, axes, keepdims=keepdims), shape, text)

    def mean(self, axis: int | Shape | None = None, *, keepdims: bool = False) -> "Expression":
        """The mean over some axes, by default all."""
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // total.size)

    def _as_argument_of(self, f: Any) -> Objective:
        f = as_function(f)
        if not f._accepts(_stored(self.shape)):
            raise ValueError(f"{self!r} has shape {self.shape}, which does not fit {f!r}{f._shape_note()}")
        parts = self._linear_parts()
        if f._real_only and (
            np.iscomplexobj(self._constant) or any(A and A._is_complex() for A in parts.values())
        ):
            raise TypeError(f"{self!r} is complex, but {f!r} is only defined for real arrays")
        constant = (
            np.broadcast_to(self._constant, _stored(self.shape))
            if np.ndim(self._constant)
            else self._constant
        )
        shifted = f.shift(-constant) if np.any(constant) or np.ndim(constant) else f
        return Objective(
            [(1.0, Statement(shifted, _stored(self.shape), parts, f"{bracket(f, 2)}({self!r})"))]
        )

    def _as_objective(self) -> Objective:
        if self.size != 1:
            raise TypeError(
                f"{self!r} has shape {self.shape}, so it is no term; call a function on it, or its .sum()"
            )
        return self._as_argument_of(Linear(1.0))

    def _refuse_comparison(self, other: Any) -> Any:
        raise TypeError(
            f"a constraint is a set called on an expression: Box(lower, upper)({self!r}), for one"
        )

    __le__ = __ge__ = __lt__ = __gt__ = _refuse_comparison

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        """As an opaque object, so that SciPy's sparse matrices leave ``@`` to this."""
        held = np.empty((), object)
        held[()] = self
        return held

    def __repr__(self) -> str:
        return self._text


class Variable(Expression):
    """An unknown array. Write a problem with expressions of it, and read its value as ``result[x]``.

    Parameters
    ----------
    shape : int or tuple of int
        By default it is one number.
    name : str, optional
        For `explain` and for messages. By default the variables are x1, x2, … as they are made.

    Examples
    --------
    >>> w, c = ps.Variable(2), ps.Variable()
    >>> X, y = np.array([[0, 1], [1, 0], [2, 2], [3, 0]]), np.array([5, 7, 9, 11])
    >>> result = ps.solve(ps.SquaredNorm()(X @ w + c - y) + ps.NonNegative()(w))
    >>> result[w].round(4) + 0, result[c].round(4)
    (array([2., 0.]), np.float64(5.0))
    """

    _made = itertools.count(1)

    def __init__(self, shape: int | Shape = (), *, name: str | None = None) -> None:
        if name is not None and not isinstance(name, str):
            raise TypeError(f"name must be a string, not {name!r}")
        self.name = name or f"x{next(self._made)}"
        self._key = uuid.uuid4().int  # which a pickled result keeps too
        super().__init__(
            () if isinstance(shape, tuple) and not shape else as_shape(shape), {}, 0, self.name, 2
        )

    def _linear_parts(self) -> "dict[Variable, LinearOperator | None]":
        return {self: None}


def _data(value: Any, verb: str, owner: Expression, booleans: bool = False) -> Any:
    """A Python number, which promotes nothing, or a finite array of the expression's own."""
    if isinstance(value, Expression):
        raise TypeError(
            f"{owner!r} cannot be {verb} {value!r}: the result would not be affine in the variables"
        )
    if isinstance(value, Immutable) or is_operator(value):
        raise TypeError(
            f"{owner!r} cannot be {verb} {value!r}; apply an operator with @, and call a function on it"
        )
    if booleans and np.ndim(value) and np.asarray(value).dtype == bool:
        return np.array(value)
    array = own_array(value, f"what {owner!r} is {verb}")
    return array if array.ndim else array.item()


def _shown_index(index: Any) -> str:
    if isinstance(index, slice):
        ends = ":".join("" if end is None else str(end) for end in (index.start, index.stop))
        return ends if index.step is None else f"{ends}:{index.step}"
    return "..." if index is Ellipsis else "None" if index is None else show(np.asarray(index))
