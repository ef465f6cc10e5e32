"""Working sets for regressions with an explicit matrix."""

from .map import KERNEL, RegressionMap

__all__ = ["KERNEL", "RegressionMap"]
