"""A whole step in one call, for the methods that end a secant search on least squares with a correction."""

from collections.abc import Callable
from functools import partial

from .. import _kernels
from .._maps.common.criteria import SMALLEST_SHARE, Criterion
from .._maps.common.fusion import Kernel
from .._maps.forward_backward.map import ForwardBackwardMap
from .._maps.forward_backward.search import endless
from .._maps.forward_backward.trial import NEGLIGIBLE, Trial
from .._maps.forward_backward.whole import WHOLE_STEP, Ending, WholeStep
from .._vectors import Array
from .matrix_misfit import MatrixMisfit


def _take(
    fb: ForwardBackwardMap, f: MatrixMisfit, x: Array, first: float, rule: Criterion, *ending: Ending | float
) -> tuple[Array, Trial]:
    limits = first * SMALLEST_SHARE, NEGLIGIBLE * fb._monitor.rounding
    new, z, image, *sizes = _kernels.misfit_step(
        f._misfit, fb._backward.kernel, x, first, rule, *limits, *ending
    )
    if not sizes[0]:
        raise endless(fb, first)
    f._remember(z, [image])
    return new, Trial(fb, x, z, *sizes)


def recognise(fb: ForwardBackwardMap) -> Callable[[], WholeStep] | None:
    f = fb._forward
    return (lambda: partial(_take, fb, f)) if isinstance(f, MatrixMisfit) and f.quadratic else None


KERNEL = Kernel(WHOLE_STEP, recognise, arrays=3)
