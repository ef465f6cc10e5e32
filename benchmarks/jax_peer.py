"""Total-variation deblurring at 1024², to equal objective, beside SCICO (JAX on the CPU), if installed.

SCICO runs ADMM with its exact circulant solver and the best of a few penalties; its compilation is left out.
"""

import sys
import time

import numpy as np
from harness import camera_shake, mosaic, race, row, threads

import proxsplit as ps

SIDE, WEIGHT, ACCURACY = 1024, 1e-3, 1e-3


def scico_seconds(b, psf, penalty, reached):
    import scico.numpy as snp
    from scico import functional, linop, loss
    from scico.optimize.admm import ADMM, CircularConvolveSolver

    centre = [k // 2 for k in psf.shape]
    R = linop.CircularConvolve(snp.array(psf, np.float32), b.shape, h_center=centre)
    solver = ADMM(
        f=loss.SquaredL2Loss(y=snp.array(b), A=R),
        g_list=[WEIGHT * functional.L21Norm()],
        C_list=[linop.FiniteDifference(b.shape, circular=True)],
        rho_list=[penalty],
        alpha=1.7,
        x0=snp.array(b),
        subproblem_solver=CircularConvolveSolver(),
    )
    spans = []
    while len(spans) < 200 and not reached(np.asarray(solver.x)):
        start = time.perf_counter()
        solver.step()
        solver.u_list[0].block_until_ready()
        spans.append(time.perf_counter() - start)
    return len(spans) * np.median(spans), len(spans)


def main():
    psf, shape = camera_shake(), (SIDE, SIDE)
    b = ps.Convolution(psf, shape, boundary="periodic") @ mosaic(SIDE)
    b += 0.01 * np.random.default_rng(0).standard_normal(shape, np.float32)

    def problem():
        R = ps.Convolution(psf, shape, boundary="periodic")
        return ps.LeastSquares(R, b) + WEIGHT * ps.TotalVariation(boundary="periodic")

    f = problem()
    goal = ps.solve(f, x0=b).objective * (1 + ACCURACY)
    steps = next(state.iteration for state in ps.iterate(f, x0=b) if state.objective <= goal)
    theirs, their_steps = min(scico_seconds(b, psf, rho, lambda x: f(x) <= goal) for rho in (0.01, 0.03, 0.1))
    (ours,) = race(lambda: ps.solve(problem(), x0=b, tol=0, max_iter=steps))
    row("TV deblurring, 1024², float32", ours, theirs, "SCICO", note=f"{steps} and {their_steps} steps")


if __name__ == "__main__":
    try:
        import scico  # noqa: F401
    except ImportError:
        sys.exit(print("skipped: SCICO is not installed"))
    with threads():
        main()
