"""What the benchmarks share: timing, memory, test images, and the form of a row."""

import os
import statistics
import time
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pywt.data
import scipy.fft
import scipy.ndimage
import threadpoolctl

from proxsplit import _kernels

DATA = Path(os.environ.get("PROXSPLIT_DATA", Path(__file__).parents[2] / "shared" / "data"))


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def let_blas_rest():
    """Its threads spin for a while after a call, and nobody should pay for another's."""
    time.sleep(0.15)


def race(*works, repeats=5):
    """The median seconds of each, after a warm-up. They take turns, so drift hits all alike."""
    rounds = [[let_blas_rest() or seconds(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def step_seconds(states, steps=20):
    """The median time of one step, after a few to warm up."""
    return statistics.median([seconds(lambda: next(states)) for _ in range(steps + 3)][3:])


@contextmanager
def threads(count=None):
    """The same number of threads for our kernels, BLAS and SciPy's FFT."""
    before = _kernels.threads()
    _kernels.set_threads(count or before)
    try:
        with threadpoolctl.threadpool_limits(count or before), scipy.fft.set_workers(count or before):
            yield
    finally:
        _kernels.set_threads(before)


def peak_bytes(work):
    """The most memory that `work` holds at once, as NumPy reports it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def duration(time):
    unit, scale = ("s", 1) if time >= 1 else ("ms", 1e3) if time >= 1e-3 else ("µs", 1e6)
    return f"{time * scale:.3g} {unit}"


def row(work, ours, theirs, peer, target=None, note=""):
    verdict = (
        "" if target is None else f", target {target}×: {'met' if theirs / ours >= target else 'MISSED'}"
    )
    print(
        f"{work}: {duration(ours)} beside {duration(theirs)} for {peer}; {theirs / ours:.3g}×{verdict}",
        flush=True,
    )
    if note:
        print(f"    {note}", flush=True)


def mosaic(side, dtype=np.float32):
    """A square image on [0, 1], tiled from the photographs that PyWavelets ships."""
    camera, aero, ascent = pywt.data.camera(), pywt.data.aero(), pywt.data.ascent()
    tile = np.block([[camera, aero], [ascent, camera.T]]).astype(dtype) / 255
    return np.pad(tile, (0, max(side - len(tile), 0)), "symmetric")[:side, :side].copy()


def camera_shake(side=17):
    """A seeded, shaky path of light, with no tap that is zero and no separable structure."""
    rng = np.random.default_rng(3)
    path = np.cumsum(np.cumsum(rng.standard_normal((2, 2000)), axis=1), axis=1)
    path -= path.min(axis=1, keepdims=True)
    psf = np.histogram2d(*(path / path.max(axis=1, keepdims=True)), side, [(-0.15, 1.15)] * 2)[0]
    psf = scipy.ndimage.gaussian_filter(psf, 0.5) + 1e-3 * psf.max() * rng.uniform(size=psf.shape)
    return psf / psf.sum()
