"""Operators that are made of blocks."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse

from ..._checks import as_array, as_shape
from ..._vectors import Array, Shape
from ..structure.equality import same
from ..structure.gram import Gram
from ..structure.immutable import Immutable
from ..structure.records import OperatorStructure, later
from .adapters import adapt
from .base import LinearOperator
from .expressions import from_parts
from .normal import joint_gram


class Blocks(Immutable):
    """How several arrays are kept in one: stacked on a new axis 0 if their shapes are equal, else end to end.

    The block operators have theirs as `in_blocks` and `out_blocks`.

    Examples
    --------
    >>> blocks = ps.Blocks([(1, 2), 3])
    >>> blocks.split(blocks.join([[[1, 2]], [3, 4, 5]]))
    [array([[1., 2.]]), array([3., 4., 5.])]
    """

    def __init__(self, shapes: Iterable[int | Shape]) -> None:
        self.shapes = tuple(map(as_shape, shapes))
        if not self.shapes:
            raise ValueError("there must be at least one block")
        self._edges = (0, *accumulate(map(math.prod, self.shapes)))
        self.shape = (len(self.shapes), *self.shapes[0]) if len(set(self.shapes)) == 1 else self._edges[-1:]

    def split(self, x: Any) -> list[Array]:
        """Copies of the blocks of `x`."""
        return [part.copy() for part in self._split(as_array(x, "x", self.shape))]

    def join(self, parts: Sequence[Any]) -> Array:
        """The array that has these blocks."""
        if len(parts) != len(self.shapes):
            raise ValueError(f"{self!r} has {len(self.shapes)} blocks, but {len(parts)} were given")
        return self._join([as_array(part, f"block {k}", self.shapes[k]) for k, part in enumerate(parts)])

    def _span(self, index: int) -> slice:
        return slice(*self._edges[index : index + 2])

    def _split(self, x: Array) -> list[Array]:
        return [x.ravel()[self._span(k)].reshape(shape) for k, shape in enumerate(self.shapes)]

    def _join(self, parts: Iterable[Array]) -> Array:
        return np.concatenate([part.ravel() for part in parts]).reshape(self.shape)

    def __repr__(self) -> str:
        return f"Blocks({list(self.shapes)})"


class Block(LinearOperator):
    """Takes one block out of an array."""

    def __init__(self, blocks: Blocks, index: int, name: str = "") -> None:
        super().__init__(blocks.shape, blocks.shapes[index])
        self.blocks, self.index, self._name = blocks, index, name

    def _apply(self, x: Array) -> Array:
        return self.blocks._split(x)[self.index].copy()

    def _adjoint(self, y: Array) -> Array:
        x = np.zeros(self.in_shape, y.dtype)
        x.ravel()[self.blocks._span(self.index)] = y.ravel()
        return x

    def _declare(self) -> OperatorStructure:
        span, shape, size = self.blocks._span(self.index), self.in_shape, self.shape

        def inside(half: bool) -> Array:
            ones = np.zeros(shape)
            ones.ravel()[span] = 1
            return ones

        matrix = later(partial(scipy.sparse.eye_array, *size, k=span.start, format="csr"))
        return OperatorStructure(
            gram=Gram("identity", inside), cotight=1.0, matrix=matrix, real=True, _one_per_row=True
        )

    def _merged_with(self, right: LinearOperator) -> LinearOperator | None:
        return right._output_block(self.blocks, self.index)

    def __repr__(self) -> str:
        return self._name or f"Block({self.index} of {len(self.blocks.shapes)})"


class _Blocked(LinearOperator):
    def __init__(self, operators: Sequence[Any]) -> None:
        if not isinstance(operators, list | tuple):
            raise TypeError(
                f"{type(self).__name__} takes a list of operators, not {type(operators).__name__}"
            )
        if not operators:
            raise ValueError(f"{type(self).__name__} needs at least one operator")
        self.parts = tuple(map(adapt, operators))

    def _shared(self, side: str) -> Shape:
        first = self.parts[0]
        for part in self.parts:
            if getattr(part, side) != getattr(first, side):
                raise ValueError(
                    f"the operators of a {type(self).__name__} must share their {side}, but {first!r} has "
                    f"{getattr(first, side)} and {part!r} has {getattr(part, side)}"
                )
        return getattr(first, side)

    def _assembled(self, dense: Any, sparse: Any, **facts: Any) -> OperatorStructure:
        """The structure, given what joins the parts' matrices."""
        size = math.prod(self.shape)

        def join(matrices: list[Any]) -> Any:
            if dense and sum(m.size for m in matrices) > size / 4:
                return dense([m.toarray() if scipy.sparse.issparse(m) else m for m in matrices])
            return sparse(list(map(scipy.sparse.csr_array, matrices)), format="csr")

        return from_parts(self.parts, join, **facts)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.parts)})"


class VStack(_Blocked):
    """x ↦ (A₁x, A₂x, …), joined as `Blocks` describes. ``out_blocks.split`` takes the result apart.

    Examples
    --------
    >>> ps.VStack([ps.Identity(2), ps.Diagonal([3, 4])]) @ [1, 2]
    array([[1., 2.],
           [3., 8.]])
    """

    def __init__(self, operators: Sequence[Any]) -> None:
        super().__init__(operators)
        self.out_blocks = Blocks(part.out_shape for part in self.parts)
        LinearOperator.__init__(self, self._shared("in_shape"), self.out_blocks.shape)

    def _apply(self, x: Array) -> Array:
        return self.out_blocks._join(part._apply(x) for part in self.parts)

    def _adjoint(self, y: Array) -> Array:
        pairs = zip(self.parts, self.out_blocks._split(y), strict=True)
        return reduce(operator.add, (part._adjoint(block.copy()) for part, block in pairs))

    @property
    def H(self) -> LinearOperator:
        """The adjoint: the `HStack` of the adjoints."""
        return HStack([part.H for part in self.parts])

    def _declare(self) -> OperatorStructure:
        return self._assembled(np.vstack, scipy.sparse.vstack, gram=joint_gram(self.parts))

    def _output_block(self, blocks: Blocks, index: int) -> LinearOperator | None:
        return self.parts[index] if same(self.out_blocks, blocks) else None


class HStack(_Blocked):
    """(x₁, x₂, …) ↦ A₁x₁ + A₂x₂ + …. ``in_blocks.join`` builds the input, as `Blocks` describes.

    Examples
    --------
    >>> ps.HStack([ps.Identity(2), ps.Diagonal([3, 4])]) @ [[1, 2], [1, 1]]
    array([4., 6.])
    """

    def __init__(self, operators: Sequence[Any]) -> None:
        super().__init__(operators)
        self.in_blocks = Blocks(part.in_shape for part in self.parts)
        LinearOperator.__init__(self, self.in_blocks.shape, self._shared("out_shape"))

    def _apply(self, x: Array) -> Array:
        pairs = zip(self.parts, self.in_blocks._split(x), strict=True)
        return reduce(operator.add, (part._apply(block.copy()) for part, block in pairs))

    def _adjoint(self, y: Array) -> Array:
        return self.in_blocks._join(part._adjoint(y) for part in self.parts)

    @property
    def H(self) -> LinearOperator:
        """The adjoint: the `VStack` of the adjoints."""
        return VStack([part.H for part in self.parts])

    def _declare(self) -> OperatorStructure:
        return self._assembled(np.hstack, scipy.sparse.hstack, cogram=joint_gram([A.H for A in self.parts]))


class BlockDiagonal(_Blocked):
    """(x₁, x₂, …) ↦ (A₁x₁, A₂x₂, …), laid out by `in_blocks` and `out_blocks` as `Blocks` describes.

    Examples
    --------
    >>> ps.BlockDiagonal([[[1, 1]], ps.Diagonal([2, 3, 4])]) @ [1, 2, 1, 1, 1]
    array([3., 2., 3., 4.])
    """

    def __init__(self, operators: Sequence[Any]) -> None:
        super().__init__(operators)
        self.in_blocks = Blocks(part.in_shape for part in self.parts)
        self.out_blocks = Blocks(part.out_shape for part in self.parts)
        LinearOperator.__init__(self, self.in_blocks.shape, self.out_blocks.shape)

    def _apply(self, x: Array) -> Array:
        pairs = zip(self.parts, self.in_blocks._split(x), strict=True)
        return self.out_blocks._join(part._apply(block) for part, block in pairs)

    def _adjoint(self, y: Array) -> Array:
        pairs = zip(self.parts, self.out_blocks._split(y), strict=True)
        return self.in_blocks._join(part._adjoint(block) for part, block in pairs)

    @property
    def H(self) -> LinearOperator:
        """The adjoint: the `BlockDiagonal` of the adjoints."""
        return BlockDiagonal([part.H for part in self.parts])

    def norm(self) -> float:
        """The largest singular value."""
        return max(part.norm() for part in self.parts)

    def _declare(self) -> OperatorStructure:
        parts = self.parts
        return self._assembled(
            None,
            scipy.sparse.block_diag,
            norm=later(lambda: max(part._norm_bound() for part in parts)),
            gram=_side_by_side([part._facts.gram for part in parts], self.in_blocks),
            cogram=_side_by_side([part._facts.cogram for part in parts], self.out_blocks),
        )

    def _output_block(self, blocks: Blocks, index: int) -> LinearOperator | None:
        return self.parts[index] @ Block(self.in_blocks, index) if same(self.out_blocks, blocks) else None


def _side_by_side(grams: list[Any], blocks: Blocks) -> Gram | None:
    if not all(gram and gram.basis in ("any", "identity") for gram in grams):
        return None
    if len(levels := {gram.level for gram in grams}) == 1 and None not in levels:
        return grams[0]
    pairs = list(zip(grams, blocks.shapes, strict=True))
    return Gram("identity", lambda half: blocks._join(np.full(s, g.eigenvalues(half)) for g, s in pairs))
