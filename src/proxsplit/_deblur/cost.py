"""What a tile needs: context around it, a place on the prior's lattice, and memory."""

import math

import numpy as np

from .._vectors import Shape
from .formulation import step_kernel
from .grid import LEVELS, periodic_grid
from .settings import Settings


def alignment(settings: Settings) -> int:
    """Tiles agree only if they start at multiples of this, along each axis of space."""
    return 2**LEVELS if settings.has_wavelet_prior else 1


def halo(settings: Settings, shape: Shape) -> Shape:
    """For each axis of an image of this shape, the pixels to add on both sides of a tile.

    It is four PSF sizes, at least 16, a multiple of the `alignment`, and 0 along frames and channels.
    """
    step = alignment(settings)
    sizes = dict(zip(settings.layout(shape).space_axes, settings.psf_shape, strict=True))
    return tuple(
        step * -(-max(4 * sizes[axis], 16) // step) if axis in sizes else 0 for axis in range(len(shape))
    )


def peak_bytes(settings: Settings, shape: Shape, *, masked: bool = False) -> int:
    """A generous estimate of the memory that `restore` takes for a block of this shape, besides the block."""
    layout = settings.layout(shape)
    n = len(layout.space)
    if kernel := step_kernel(settings, masked):
        arrays, channels = kernel.arrays + 3, 1  # with the data, the start and the result
    else:
        components = {"default": n + n * (n + 1) // 2, "tv": n}.get(settings.prior, 8)
        splits = (
            (settings.bounds != (None, None)) + bool(settings.sparsity) + 2 * (settings.noise == "poisson")
        )
        general = settings.boundary not in ("unknown", "periodic")  # it may take conjugate gradients
        arrays, channels = 13 + components * (1 + general) + 4 * (splits + general), layout.channels
    unknown = (
        channels * math.prod(periodic_grid(layout.space, settings)) * np.dtype(settings.precision).itemsize
    )
    return arrays * unknown + math.prod(shape) * np.dtype(settings.dtype).itemsize
