"""Linear operators."""

from .base import LinearOperator

__all__ = ["LinearOperator"]
