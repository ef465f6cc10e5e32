"""A whole forward-backward step for a separable blur and a Haar prior, in one pass over the image."""

from collections.abc import Callable

from .._maps.common.fusion import Kernel
from .._maps.forward_backward.map import STEP, FusedStep, StepSums
from .._model.model import Model
from .._vectors import Array
from . import haar, separable_blur


def _fuse(blur: separable_blur.SeparableBlur, prior: haar.HaarShrink) -> FusedStep:
    def take(x: Array, previous: Array, inertia: float, step: float) -> tuple[Array, StepSums]:
        z = prior.arrays.take()
        return z, blur.sweep(z, 1 + inertia, x, -inertia, previous, blur.target, step, prior.thresholds(step))

    description = "fused deblurring: extrapolation, blur, Haar, threshold and inverse Haar in one pass"
    return FusedStep(blur, prior, take, description)


def recognise(model: Model) -> Callable[[], FusedStep] | None:
    if model.field is not None or not len(model.smooth) == len(model.nonsmooth) == 1:
        return None
    prior = haar.recognise(model.nonsmooth[0], model.dtype)
    blur = prior and separable_blur.recognise(model.smooth[0], model.dtype)
    return (lambda: _fuse(blur(), prior())) if blur and prior else None


KERNEL = Kernel(STEP, recognise, arrays=4)
