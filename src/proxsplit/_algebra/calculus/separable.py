"""Sums of functions of separate blocks."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._caching import derived
from ..._vectors import Array, Shape
from ..operators.adapters import adapt
from ..operators.blocks import Block, Blocks
from ..operators.expressions import factors_of
from ..structure.records import FunctionStructure
from .expressions import Compound, Scaled, as_function
from .function import Function
from .sums import Sum, common_dtype
from .terms import Term


class SeparableSum(Compound):
    """(x₁, x₂, …) ↦ f₁(x₁) + f₂(x₂) + …, for an array that holds its blocks as `Blocks` describes.

    ``SeparableSum([f, g]) @ VStack([A, B])`` is ``f @ A + g @ B``. Of sets this is their Cartesian
    product, and of resolvents the block-diagonal monotone operator.

    Parameters
    ----------
    functions : list
        Functions, sets or resolvents.
    blocks : Blocks or list of shapes, optional
        The layout. By default it is that of the block operator which the sum is composed with, or it
        follows from the functions' own shapes, or else the blocks are x[0], x[1], ….

    Examples
    --------
    >>> ps.SeparableSum([ps.L1Norm(), ps.Box(0, 1)]).prox([[3, -2], [3, -2]], 1.0)
    array([[ 2., -1.],
           [ 1.,  0.]])
    """

    def __init__(self, functions: Sequence[Any], *, blocks: Blocks | Sequence[Any] | None = None) -> None:
        if not isinstance(functions, list | tuple):
            raise TypeError(f"SeparableSum takes a list of functions, not {type(functions).__name__}")
        if not functions:
            raise ValueError("SeparableSum needs at least one function")
        self.functions = parts = tuple(map(as_function, functions))
        self._given = blocks is not None
        shapes: list[Any] = [f._domain_shape for f in parts]
        if blocks is None and None not in shapes:
            blocks = shapes
        self._blocks = blocks if blocks is None or isinstance(blocks, Blocks) else Blocks(blocks)
        if self._blocks is None:
            shape = next(((len(parts), *s) for s in shapes if s and all(f._accepts(s) for f in parts)), None)
        else:
            shape = self._blocks.shape
            self._check(self._blocks)
        self._domain_shape, self._data_dtype = shape, common_dtype(parts)
        self._real_only = any(f._real_only for f in parts)

    def _declare(self) -> FunctionStructure:
        return FunctionStructure._common([f._facts for f in self.functions])

    def _check(self, blocks: Blocks) -> None:
        if len(blocks.shapes) != len(self.functions):
            raise ValueError(f"there are {len(self.functions)} functions for the blocks of {blocks!r}")
        for f, shape in zip(self.functions, blocks.shapes, strict=True):
            if not f._accepts(shape):
                raise ValueError(f"a block of shape {shape} does not fit {f!r}{f._shape_note()}")

    def _accepts(self, shape: Shape) -> bool:
        if self._blocks is not None:
            return shape == self._blocks.shape
        stacked = len(shape) > 1 and shape[0] == len(self.functions)
        return stacked and all(f._accepts(shape[1:]) for f in self.functions)

    def _shape_note(self) -> str:
        if self._blocks is not None:
            return super()._shape_note()
        return f", made for {len(self.functions)} blocks on axis 0 unless blocks= gives their shapes"

    def _layout(self, shape: Shape) -> Blocks:
        return self._blocks or Blocks([shape[1:]] * shape[0])

    def _pairs(self, x: Array) -> Iterator[tuple[Function, Array]]:
        return zip(self.functions, self._layout(x.shape)._split(x), strict=True)

    def _map(self, hook: str, x: Array, *step: Any) -> Array:
        """A hook of each function on its block. An array of steps is split as x is."""
        blocks = self._layout(x.shape)
        steps = [step] * len(self.functions)
        if step and np.ndim(step[0]):
            steps = [(part,) for part in blocks._split(np.broadcast_to(step[0], x.shape))]
        return blocks._join(getattr(f, hook)(u, *s) for (f, u), s in zip(self._pairs(x), steps, strict=True))

    def _value(self, x: Array) -> float:
        return sum(f._value(block) for f, block in self._pairs(x))

    def _gradient(self, x: Array) -> Array:
        return self._map("_gradient", x)

    @derived
    def lipschitz(self) -> float | None:
        """The largest Lipschitz constant of the functions' gradients, if all have one."""
        bounds: list[Any] = [f.lipschitz for f in self.functions]
        return None if None in bounds else max(bounds)

    def _prox(self, x: Array, step: Any) -> Array:
        return self._map("_prox", x, step)

    def _project_domain(self, x: Array) -> Array:
        return self._map("_project_domain", x)

    def _conjugate_value(self, y: Array) -> float:
        return sum(f._conjugate_value(block) for f, block in self._pairs(y))

    def _conjugate_prox(self, y: Array, step: Any) -> Array:
        return self._map("_conjugate_prox", y, step)

    def _dual_scale(self, y: Array) -> float:
        return min(f._dual_scale(block) for f, block in self._pairs(y))

    def _as_terms(self, shape: Shape) -> list[Term]:
        blocks = self._layout(shape)
        return [
            term.after(Block(blocks, k))
            for k, f in enumerate(self.functions)
            for term in f._traced_terms(blocks.shapes[k])
        ]

    def _by_blocks(self) -> tuple[Blocks, Sequence[Function | None]] | None:
        return (self._blocks, self.functions) if self._blocks else None

    def _merged_with(self, weight: float, other: Function) -> Function | None:
        """Two sums over x[0], x[1], …, whose shapes are not known yet."""
        factor, other = (other.weight, other.inner) if isinstance(other, Scaled) else (1.0, other)
        if self._blocks or not isinstance(other, SeparableSum) or other._blocks or other._redefined:
            return None
        pairs = zip(self.functions, other.functions, strict=True)
        return SeparableSum([weight * f + factor * g for f, g in pairs])

    def __matmul__(self, A: Any) -> Compound:
        A = adapt(A, out_shape=self._domain_shape)
        blocks = getattr(factors_of(A)[0], "out_blocks", None)
        if blocks is None or self._given:
            return super().__matmul__(A)
        bound = SeparableSum(self.functions, blocks=blocks)
        parts = [A._output_block(blocks, k) for k in range(len(self.functions))]
        if None in parts or hasattr(A, "in_blocks"):
            return bound @ A
        return Sum(*(f @ part for f, part in zip(self.functions, parts, strict=True)))

    def __repr__(self) -> str:
        return f"SeparableSum({list(self.functions)})"
