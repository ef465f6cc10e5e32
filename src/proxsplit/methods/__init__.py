"""Methods for `proxsplit.solve`, their line searches, and what it takes to write another.

Parameters are keyword-only and have working defaults. Where one is a *sequence*, it may be a number
or a function of n = 1, 2, …. Values outside the range in which a method is proven are refused.
"""

from .. import _fused  # noqa: F401  (importing it enters the kernels in their list)
from .._maps.admm.map import ADMMMap, Sweep
from .._maps.forward_backward.map import ForwardBackwardMap
from .._maps.forward_backward.trial import Trial
from .._maps.primal_dual.map import PrimalDualMap
from ._admm import ADMM
from ._base import Method, State
from ._counts import RichardsonLucy, RootLBFGS
from ._cq import CQ, Bnouhachem, HybridCQ, QuXiu
from ._douglas_rachford import DavisYin, DouglasRachford
from ._fixed_point import Halpern, Mann, SakuraiIiduka
from ._forward_backward import AdaPGM, ForwardBackward, ProjectionContraction
from ._inertial import FISTA, DoubleForwardBackward, DualFISTA
from ._nonconvex import APGnc, NonconvexADMM, PlugAndPlay
from ._primal_dual import PDHG, CondatVu
from ._split_minimization import Abbas, InertialConjugate, InertialHalpern
from ._step_rules import Adaptive, Backtracking, CruzNghia, Hanjing, Kankam, Lopez
from ._structured import CG, WorkingSet
from ._tseng import ForwardReflectedBackward, Tseng, ViscosityTseng

__all__ = [
    "ADMM",
    "CG",
    "CQ",
    "FISTA",
    "PDHG",
    "ADMMMap",
    "APGnc",
    "Abbas",
    "AdaPGM",
    "Adaptive",
    "Backtracking",
    "Bnouhachem",
    "CondatVu",
    "CruzNghia",
    "DavisYin",
    "DoubleForwardBackward",
    "DouglasRachford",
    "DualFISTA",
    "ForwardBackward",
    "ForwardBackwardMap",
    "ForwardReflectedBackward",
    "Halpern",
    "Hanjing",
    "HybridCQ",
    "InertialConjugate",
    "InertialHalpern",
    "Kankam",
    "Lopez",
    "Mann",
    "Method",
    "NonconvexADMM",
    "PlugAndPlay",
    "PrimalDualMap",
    "ProjectionContraction",
    "QuXiu",
    "RichardsonLucy",
    "RootLBFGS",
    "SakuraiIiduka",
    "State",
    "Sweep",
    "Trial",
    "Tseng",
    "ViscosityTseng",
    "WorkingSet",
]
