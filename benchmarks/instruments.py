"""Total-variation CT beside PyProximal with PyLops, and radial MRI beside SigPy, at 256² in single precision.

Each side runs until its objective is within a share of the optimum. Its clock includes building the operators
from arrays, and leaves out the objective's evaluation and the peers' compilation. We run the default method.
The peers run their primal-dual method with steps that were tuned on these very problems.

Usage: python benchmarks/instruments.py [ct | mri]
"""

import statistics
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse
from harness import row

import proxsplit as ps

sys.path.append(str(Path(__file__).parents[1] / "examples"))

SIDE, SHARES = 256, (1e-2, 1e-3)


class Finished(Exception):
    pass


def times_to(run, objective, optimum, patience=60):
    """The seconds and steps until each of SHARES is reached. `run` calls back with each iterate."""
    reached, spent, steps, start = [], 0.0, 0, time.perf_counter()

    def watch(x):
        nonlocal spent, steps, start
        spent, steps = spent + time.perf_counter() - start, steps + 1
        excess = objective(x) / optimum - 1
        reached.extend((spent, steps) for share in SHARES[len(reached) :] if excess <= share)
        if len(reached) == len(SHARES) or spent > patience:
            raise Finished
        start = time.perf_counter()

    try:
        run(watch)
    except Finished:
        return reached + [(np.inf, steps)] * (len(SHARES) - len(reached))


def race(work, build, peer, theirs, objectives, target, repeats, steps):
    def ours(watch):
        for state in ps.iterate(build()):
            watch(state.solution)

    best = ps.solve(build(), tol=2e-5, max_iter=steps, warn=False).x
    sides = list(zip((ours, theirs), objectives, strict=True))
    rounds = [[times_to(run, objective, objective(best)) for run, objective in sides] for _ in range(repeats)]
    for k, share in enumerate(SHARES):
        seconds = [statistics.median(both[side][k][0] for both in rounds) for side in (0, 1)]
        note = f"{rounds[0][0][k][1]} steps beside {rounds[0][1][k][1]}"
        row(f"{work}, to {share:g}", *seconds, peer, target, note)


def projection_matrix(angles):
    """The matrix of `ps.Radon`, so that both sides minimise the same function."""
    i, j = np.indices((SIDE, SIDE)).reshape(2, -1, 1, 1) - SIDE // 2
    c, s = np.cos(np.radians(angles))[:, None], np.sin(np.radians(angles))[:, None]
    places, width = SIDE // 2 + c * j - s * i, np.maximum(abs(c), abs(s))
    detectors = np.floor(places).astype(np.int32) + np.arange(2, dtype=np.int32)
    weights = (
        np.maximum(1 - abs(detectors - places) / width, 0) / width * (detectors >= 0) * (detectors < SIDE)
    )
    rays = detectors.clip(0, SIDE - 1) * len(angles) + np.arange(len(angles), dtype=np.int32)[:, None]
    starts = np.arange(SIDE**2 + 1, dtype=np.int32) * 2 * len(angles)
    transposed = scipy.sparse.csr_array((weights.ravel().astype(np.float32), rays.ravel(), starts))
    transposed.eliminate_zeros()
    return transposed.T.tocsr()


def ct():
    import ct as example
    import pylops
    import pyproximal

    _, b, angles = example.simulate(SIDE, 60)
    b, M = b.astype(np.float32), projection_matrix(angles)
    problem, norm = example.model(b, angles), ps.Radon((SIDE, SIDE), angles).norm()

    def theirs(watch, balance=0.1):
        """The gradient is scaled to the projector's norm. The matrix and that norm are given for nothing."""
        scale = norm / 8**0.5
        D = pylops.Gradient((SIDE, SIDE), kind="forward", dtype="float32")
        K = pylops.VStack([pylops.MatrixMult(M, dtype="float32"), scale * D])
        terms = [pyproximal.L2(b=b.ravel()), pyproximal.L21(2, sigma=SIDE / 100 / scale)]
        g, x0 = pyproximal.VStack(terms, nn=[b.size, 2 * SIDE**2]), np.zeros(SIDE**2, np.float32)
        steps = balance / (1.05 * norm), 1 / (balance * 1.05 * norm)
        pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Box(0, np.inf), g, K, x0, *steps, niter=10**5, callback=watch
        )

    def objective(x):
        return problem(x.reshape(SIDE, SIDE))

    race(
        "CT, 60 views",
        lambda: example.model(b, angles),
        "PyProximal",
        theirs,
        [objective] * 2,
        5,
        repeats=3,
        steps=600,
    )


def mri():
    import radial_mri as example
    import sigpy.mri

    _, kspace, maps, points = example.simulate(SIDE, 8, 48)
    kspace, maps = kspace.astype(np.complex64), maps.astype(np.complex64)
    weight = 0.003
    prior = weight * ps.L1Norm() @ ps.Gradient((SIDE, SIDE), boundary="periodic")  # SigPy's total variation

    def build():
        A = ps.NUFFT(maps.shape, points) @ ps.Diagonal(maps, shape=(SIDE, SIDE))
        return ps.LeastSquares(A, kspace) + prior

    sense, problem = sigpy.mri.linop.Sense(maps, coord=points), build()
    sense.H(sense(maps[0]))  # compiles it
    steps = 0.1 * sigpy.mri.kspace_precond(maps, coord=points).real.ravel(), np.full(2 * SIDE**2, 0.05)
    options = {"coord": points, "sigma": np.concatenate(steps, dtype=np.float32), "show_pbar": False}
    tau = sigpy.mri.app.TotalVariationRecon(kspace, maps, weight, max_power_iter=15, **options).tau

    def theirs(watch):
        """With its k-space preconditioner. That and the step are given for nothing."""
        app = sigpy.mri.app.TotalVariationRecon(kspace, maps, weight, tau=tau, max_iter=10**5, **options)
        while True:
            app.alg.update()
            watch(app.x)

    def their_objective(x):
        """Its NUFFT is rougher than ours, so it is judged by the function that it minimises."""
        return np.linalg.norm(sense(x) - kspace) ** 2 / 2 + prior(x)

    race(
        "radial MRI, 8 coils, 48 spokes",
        build,
        "SigPy",
        theirs,
        (problem, their_objective),
        3,
        repeats=1,
        steps=100,
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("ct", "mri"):
        {"ct": ct, "mri": mri}[name]()
