"""The base of the norms of differences, which take arrays of any shape."""

from abc import abstractmethod

from ..._vectors import Array, Shape
from ..calculus.function import Function, ProxableFunction
from ..calculus.nested import nested_prox
from ..calculus.terms import Term


class NormOfDifferences(ProxableFunction):
    @abstractmethod
    def _on(self, shape: Shape) -> Function:
        """The norm, composed with its operator for arrays of this shape."""

    def _value(self, x: Array) -> float:
        return self._on(x.shape)._value(x)

    def _prox(self, x: Array, step: float) -> Array:
        return nested_prox(self, self._on(x.shape)._as_terms(x.shape), x, step)

    def _project_domain(self, x: Array) -> Array:
        return x

    def _as_terms(self, shape: Shape) -> list[Term]:
        return self._on(shape)._as_terms(shape)
