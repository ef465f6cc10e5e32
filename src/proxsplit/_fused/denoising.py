"""A whole step on the dual of total-variation denoising, in which the image exists two rows at a time."""

from collections.abc import Callable
from functools import partial

from .. import _kernels
from .._algebra.calculus.closed_forms import unweighted
from .._algebra.calculus.expressions import Conjugate
from .._algebra.functions.quadratic import SquaredNorm
from .._algebra.operators.differences import Gradient
from .._algebra.operators.expressions import Adjoint
from .._maps.common.backward import backward_of
from .._maps.common.forward import Forward
from .._maps.common.fusion import Kernel
from .._maps.forward_backward.map import STEP, FusedStep, StepSums
from .._model.model import Model
from .._vectors import Array
from .differences import grouping
from .stock import is_stock


def _fuse(model: Model, images: Array, radius: float) -> FusedStep:
    arrays = _kernels.Recycler(model.shape, model.dtype)

    def take(p: Array, previous: Array, inertia: float, step: float) -> tuple[Array, StepSums]:
        z = arrays.take()
        return z, _kernels.denoise_pass(z.ravel(), p.ravel(), previous.ravel(), images, inertia, step, radius)

    description = "fused total variation: extrapolation, divergence, gradient and projection in one pass"
    backward = backward_of(model.nonsmooth, model.shape, model.dtype)
    return FusedStep(Forward(model.smooth), backward, take, description)


def recognise(model: Model) -> Callable[[], FusedStep] | None:
    """½‖∇ᴴp − b‖² over the balls ‖p‖ ≤ radius, for a real image or for its channels together."""
    if (
        model.field is not None
        or model.dtype.kind != "f"
        or not len(model.smooth) == len(model.nonsmooth) == 1
    ):
        return None
    (fit,), (balls,) = model.smooth, model.nonsmooth
    if not (is_stock(fit.atom, SquaredNorm) and fit.weight == 1 and isinstance(fit.operator, Adjoint)):
        return None
    if not (isinstance(balls.atom, Conjugate) and balls.operator is None and balls.offset is None):
        return None
    K, (radius, lengths), ndim = fit.operator.inner, unweighted(balls.atom.inner), len(fit.shape)
    planar = (
        is_stock(K, Gradient) and K._axes == (ndim - 2, ndim - 1) and not K._periodic and K._spacing == (1, 1)
    )
    if (
        not (planar and grouping(lengths, K) == (True, True))
        or fit.offset is None
        or fit.offset.shape != fit.shape
    ):
        return None
    return partial(_fuse, model, fit.offset.reshape(-1, *fit.shape[-2:]), radius)


KERNEL = Kernel(STEP, recognise, arrays=3)
