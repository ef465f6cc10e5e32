"""Operator splitting on a compiled core: write the mathematics, and get compiled speed.

Compose operators, functions and sets as they stand on paper, and pass the result to `solve`;
`explain` tells what that will do. `deblur` restores an image with no tuning.
"""

from . import io, methods, psf, testing
from ._functions import ProxableFunction, SmoothFunction
from ._functions.adapters import proxable, smooth
from ._functions.envelopes import Distance, MoreauEnvelope
from ._functions.forms import Quadratic
from ._functions.losses import Huber, KullbackLeibler, Logistic
from ._functions.norms import L1Norm, L2Norm, L21Norm
from ._functions.penalties import ElasticNet, GroupNorm, LinfNorm, NuclearNorm, TotalVariation
from ._functions.quadratic import LeastSquares, Linear, SquaredNorm
from ._functions.separable import SeparableSum
from ._imaging.deblur import deblur
from ._imaging.deblurring import Restoration
from ._monotone.adapters import resolvent
from ._monotone.forward import MonotoneOperator
from ._monotone.matrix import MonotoneMatrix
from ._monotone.resolvent import Resolvent
from ._operators import LinearOperator
from ._operators.adapters import as_operator, linear_operator
from ._operators.blocks import BlockDiagonal, Blocks, HStack, VStack
from ._operators.convolution import Convolution
from ._operators.differences import Gradient, Hessian
from ._operators.elementary import Diagonal, Identity, Mask, Matrix
from ._operators.quadrature import L2Space
from ._operators.transforms import DCT, FFT
from ._operators.undecimated import UndecimatedWavelet
from ._operators.wavelet import Wavelet
from ._problems import FixedPoint, Inclusion, SplitFeasibility, SplitMinimization, VariationalInequality
from ._sets.affine import AffineSet, Hyperplane
from ._sets.balls import Ball, L1Ball
from ._sets.base import Projector, projector
from ._sets.boxes import Box, NonNegative, Point, Reals
from ._sets.cones import PSDCone, SecondOrderCone
from ._sets.halfspaces import HalfSpace
from ._sets.intersection import Intersection
from ._sets.level import LevelSet
from ._sets.simplex import Simplex
from ._solving.driver import explain, iterate, solve
from ._solving.result import ConvergenceWarning, Result

__all__ = [
    "DCT",
    "FFT",
    "AffineSet",
    "Ball",
    "BlockDiagonal",
    "Blocks",
    "Box",
    "ConvergenceWarning",
    "Convolution",
    "Diagonal",
    "Distance",
    "ElasticNet",
    "FixedPoint",
    "Gradient",
    "GroupNorm",
    "HStack",
    "HalfSpace",
    "Hessian",
    "Huber",
    "Hyperplane",
    "Identity",
    "Inclusion",
    "Intersection",
    "KullbackLeibler",
    "L1Ball",
    "L1Norm",
    "L2Norm",
    "L2Space",
    "L21Norm",
    "LeastSquares",
    "LevelSet",
    "Linear",
    "LinearOperator",
    "LinfNorm",
    "Logistic",
    "Mask",
    "Matrix",
    "MonotoneMatrix",
    "MonotoneOperator",
    "MoreauEnvelope",
    "NonNegative",
    "NuclearNorm",
    "PSDCone",
    "Point",
    "Projector",
    "ProxableFunction",
    "Quadratic",
    "Reals",
    "Resolvent",
    "Restoration",
    "Result",
    "SecondOrderCone",
    "SeparableSum",
    "Simplex",
    "SmoothFunction",
    "SplitFeasibility",
    "SplitMinimization",
    "SquaredNorm",
    "TotalVariation",
    "UndecimatedWavelet",
    "VStack",
    "VariationalInequality",
    "Wavelet",
    "as_operator",
    "deblur",
    "explain",
    "io",
    "iterate",
    "linear_operator",
    "methods",
    "projector",
    "proxable",
    "psf",
    "resolvent",
    "smooth",
    "solve",
    "testing",
]
