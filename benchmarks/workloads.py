"""Common imaging problems, written on the surface that every release has.

A workload is a function that sets up, and returns a job and the number of steps in it. Each call of a job
does that much more work, and returns a function that gives the answer so far.
"""

from collections import deque
from functools import partial
from itertools import islice

import numpy as np
import scipy.signal
from harness import camera_shake, mosaic

import proxsplit as ps
from proxsplit.methods import ADMM, FISTA, PDHG, CondatVu, CruzNghia, HybridCQ, ProjectionContraction

SIDE, NOISE, WEIGHT = 1024, 0.005, 1e-3
GAUSSIAN = ps.psf.gaussian(4, size=9)


def observed(psf, side=SIDE, boundary="symmetric"):
    """A blurred, noisy image in single precision. With no boundary, the scene goes on past the frame."""
    reach = len(psf) // 2
    scene = np.pad(mosaic(side), reach, boundary) if boundary else mosaic(side + 2 * reach)
    noise = NOISE * np.random.default_rng(0).standard_normal((side, side))
    return (scipy.signal.fftconvolve(scene, psf, "valid") + noise).astype(np.float32)


def stepping(problem, method, steps=8, x0=None):
    states = ps.iterate(problem, method, x0=x0)

    def job():
        (state,) = deque(islice(states, steps), 1)
        return lambda: state.x

    return job, steps


def fit(psf):
    return ps.LeastSquares(ps.Convolution(psf, (SIDE, SIDE)), observed(psf))


def deblur(side):
    psf = camera_shake()
    blurred = observed(psf, side, None)
    return lambda: ps.deblur(blurred, psf).image.view, 1


def wavelet_fista(name):
    R, W = ps.Convolution(GAUSSIAN, (SIDE, SIDE)), ps.Wavelet((SIDE, SIDE), name, levels=3)
    return stepping(ps.LeastSquares(R @ W.H, observed(GAUSSIAN)) + WEIGHT * ps.L1Norm(), FISTA(step=1), 12)


def undecimated_admm():
    W = ps.UndecimatedWavelet((SIDE, SIDE), "haar", levels=3)
    return stepping(fit(GAUSSIAN) + WEIGHT / 4 * ps.L1Norm() @ W, ADMM(penalty=0.02, adaptive=False), 4)


def total_variation(method):
    return stepping(fit(GAUSSIAN) + WEIGHT * ps.TotalVariation(), method)


def whole_solve():
    problem = fit(camera_shake()) + WEIGHT * ps.TotalVariation()
    return lambda: ps.solve(problem).x.view, 1


def sparse_recovery(dtype):
    rng = np.random.default_rng(0)
    A, truth = rng.standard_normal((256, 512)).astype(dtype), np.zeros(512, dtype)
    truth[rng.choice(512, 20, replace=False)] = rng.uniform(-2, 2, 20)
    return A, A @ truth, float(np.abs(truth).sum())


def restarting(problem, method, steps, x0=None):
    """The first steps again and again, since a search that has converged is no test."""
    return lambda: stepping(problem, method, steps, x0)[0](), steps


def projection_contraction(dtype):
    A, b, _ = sparse_recovery(dtype)
    method = ProjectionContraction(step=CruzNghia(initial=100, shrink=0.1, delta=0.1))
    return restarting(ps.LeastSquares(A, b) + ps.L1Norm(), method, 300)


def hybrid_cq(dtype):
    A, b, radius = sparse_recovery(dtype)
    ball = ps.LevelSet(lambda x: np.abs(x).sum() - radius, np.sign)
    method = HybridCQ(step=CruzNghia(initial=0.2, shrink=0.4, delta=0.3), theta=lambda n: (n + 1) ** -3)
    return restarting(ps.SplitFeasibility(ball, A, ps.Point(b)), method, 100, np.ones(512, dtype))


def small_admm():
    rng = np.random.default_rng(0)
    problem = ps.LeastSquares(rng.standard_normal((20, 10)), rng.standard_normal(20)) + ps.L1Norm()
    return lambda: ps.solve(problem, ADMM(), tol=0, max_iter=500).x.view, 500


WORKLOADS = {
    "deblur-1024": ("Default deblur, camera shake, 1024²", partial(deblur, 1024)),
    "deblur-2048": ("Default deblur, camera shake, 2048²", partial(deblur, 2048)),
    "db4": ("A FISTA step with db4", partial(wavelet_fista, "db4")),
    "undecimated": ("An ADMM step with the undecimated frame", undecimated_admm),
    "admm": (
        "An ADMM step with total variation",
        partial(total_variation, ADMM(penalty=0.02, adaptive=False)),
    ),
    "pdhg": ("A PDHG step on TV deblurring", partial(total_variation, PDHG())),
    "condat-vu": ("A Condat-Vũ step on TV deblurring", partial(total_variation, CondatVu())),
    "solve": ("Whole solve of TV deblurring, camera shake, reflecting boundary", whole_solve),
    "haar": ("The fused Haar step", partial(wavelet_fista, "haar")),
    "contraction": ("A step of ProjectionContraction, 256×512", partial(projection_contraction, np.float32)),
    "contraction-64": ("    in float64", partial(projection_contraction, np.float64)),
    "hybrid": ("A step of HybridCQ, 256×512", partial(hybrid_cq, np.float32)),
    "hybrid-64": ("    in float64", partial(hybrid_cq, np.float64)),
    "small-admm": ("A step of ADMM on ten unknowns", small_admm),
}
