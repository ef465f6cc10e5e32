"""Operator splitting on a compiled core: write the mathematics, and get compiled speed.

Compose operators, functions and sets as they stand on paper, and pass the result to `solve`;
`explain` tells what that will do. `deblur` restores an image with no tuning.
"""

from . import io, psf
from ._functions import ProxableFunction, SmoothFunction
from ._functions.adapters import proxable, smooth
from ._functions.norms import L1Norm, L2Norm, L21Norm
from ._functions.quadratic import LeastSquares, Linear, SquaredNorm
from ._monotone.adapters import resolvent
from ._monotone.forward import MonotoneOperator
from ._monotone.matrix import MonotoneMatrix
from ._monotone.resolvent import Resolvent
from ._operators import LinearOperator
from ._operators.adapters import as_operator, linear_operator
from ._operators.convolution import Convolution
from ._operators.differences import Gradient, Hessian
from ._operators.elementary import Diagonal, Identity, Mask, Matrix
from ._operators.transforms import DCT, FFT
from ._operators.wavelet import Wavelet
from ._sets.balls import Ball, L1Ball
from ._sets.base import Projector, projector
from ._sets.boxes import Box, NonNegative, Point, Reals
from ._sets.halfspaces import HalfSpace
from ._sets.level import LevelSet

__all__ = [
    "Ball",
    "Box",
    "Convolution",
    "DCT",
    "Diagonal",
    "FFT",
    "Gradient",
    "HalfSpace",
    "Hessian",
    "Identity",
    "L1Ball",
    "L1Norm",
    "L21Norm",
    "L2Norm",
    "LeastSquares",
    "LevelSet",
    "Linear",
    "LinearOperator",
    "Mask",
    "Matrix",
    "MonotoneMatrix",
    "MonotoneOperator",
    "NonNegative",
    "Point",
    "Projector",
    "ProxableFunction",
    "Reals",
    "Resolvent",
    "SmoothFunction",
    "SquaredNorm",
    "Wavelet",
    "as_operator",
    "io",
    "linear_operator",
    "projector",
    "proxable",
    "psf",
    "resolvent",
    "smooth",
]
