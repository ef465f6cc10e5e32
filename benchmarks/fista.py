"""One FISTA iteration of Haar deblurring at 2048², beside PyProximal with PyLops; and its memory."""

import time
import tracemalloc
from itertools import islice

import numpy as np
import pyproximal
from harness import camera_shake, let_blas_rest, mosaic, peak_bytes, race, row, step_seconds, threads
from pylops.signalprocessing import DWT2D, Convolve1D, Convolve2D

import proxsplit as ps

SIDE, WEIGHT, STEPS = 2048, 1e-3, 6
GAUSSIAN = ps.psf.gaussian(4, size=9)


def ours(psf, dtype, side=SIDE):
    R, W = ps.Convolution(psf, (side, side), boundary="zero"), ps.Wavelet((side, side), "haar", levels=3)
    b = R @ mosaic(side, dtype)
    return ps.LeastSquares(R @ W.H, b) + WEIGHT * ps.L1Norm(), b


def peer_blurs(psf, shape, dtype):
    """PyLops's ways to write the blur, of which the quickest is used."""
    centre = len(psf) // 2
    yield Convolve2D(shape, psf.astype(dtype), offset=(centre, centre), method="fft", dtype=dtype)
    if np.linalg.matrix_rank(psf) == 1:
        for method in ("fft", "overlapadd"):
            lines = [
                Convolve1D(shape, psf.sum(1 - a).astype(dtype), centre, a, method, dtype=dtype)
                for a in (0, 1)
            ]
            yield lines[0] @ lines[1]


def peer_fista(R, b, weight, x0, steps, callback):
    fit = pyproximal.L2(Op=R @ DWT2D(b.shape, wavelet="haar", level=3, dtype=b.dtype).H, b=b.ravel())
    return pyproximal.optimization.primal.ProximalGradient(
        fit,
        pyproximal.L1(sigma=weight),
        x0.ravel(),
        tau=1.0,
        niter=steps,
        acceleration="fista",
        callback=callback,
    )


def iteration(name, psf, dtype, target=None):
    problem, b = ours(psf, dtype)
    blurs = list(peer_blurs(psf, b.shape, dtype))
    R = blurs[np.argmin(race(*(lambda R=R: R @ b.ravel() for R in blurs), repeats=1))]
    states, timed = (ps.iterate(problem, ps.methods.FISTA(step=1)) for _ in range(2))
    other, out = b.copy(), b.copy()
    adds = iter(lambda: np.add(b, other, out=out) is None, True)
    rounds, mark = [], [time.perf_counter()]

    def take_turns(x):  # so that drift hits all alike
        peer = time.perf_counter() - mark[0]
        let_blas_rest()
        rounds.append((peer, step_seconds(timed, 7), step_seconds(adds, 7)))
        mark[0] = time.perf_counter()

    theirs = peer_fista(R, b, WEIGHT, np.zeros_like(b), STEPS, take_turns)
    peer, step, add = np.median(rounds[1:], axis=0)
    x = next(islice(states, STEPS - 1, None)).x
    difference = np.linalg.norm(x.ravel() - theirs) / np.linalg.norm(theirs)
    assert difference < 1000 * np.finfo(dtype).eps, f"the iterates differ by {difference}"
    note = f"{step / add:.2g} np.add passes; after {STEPS} steps the iterates differ by {difference:.0e}"
    row(f"FISTA step, {name}", step, peer, "PyProximal", target, note)


def memory():
    problem, b = ours(GAUSSIAN, np.float32)
    whole = peak_bytes(lambda: ps.solve(problem, tol=0, max_iter=20)) / b.nbytes
    states, rises = ps.iterate(problem), []
    tracemalloc.start()
    for _ in range(20):
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        next(states)
        rises.append(tracemalloc.get_traced_memory()[1] - before)
    tracemalloc.stop()
    print(f"Fused Haar solve: a peak of {whole + 1:.1f} image-sized arrays, the data included; target 6")
    print(f"    from the fifth step on, a step allocates at most {max(rises[4:])} bytes")


if __name__ == "__main__":
    with threads():
        iteration("9×9 Gaussian, float32", GAUSSIAN, np.float32, 120)
        iteration("9×9 Gaussian, float64", GAUSSIAN, np.float64)
        iteration("17×17 camera shake, float32", camera_shake(), np.float32, 10)
        iteration("17×17 camera shake, float64", camera_shake(), np.float64)
    with threads(1):
        iteration("9×9 Gaussian, float32, one thread", GAUSSIAN, np.float32)
        iteration("17×17 camera shake, float32, one thread", camera_shake(), np.float32)
    memory()
