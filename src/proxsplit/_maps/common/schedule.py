"""When a method adapts its parameters."""

import math

_GROWTH = 1.3  # of the time between two changes; they grow rare, so the method converges
LARGEST_CHANGE = 30.0  # of a parameter at once; benchmarks/accuracy.py counts the steps for both


def due(n: int) -> bool:
    """Whether to adapt after step n."""
    return n > 1 and math.floor(math.log(n + 4, _GROWTH)) > math.floor(math.log(n + 3, _GROWTH))
