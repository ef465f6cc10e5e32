"""A step of each common imaging problem at 1024², beside the same recursion in SciPy and PyWavelets and in
passes of `np.add`; whole solves with camera shake; and a 24-megapixel colour photograph from file to file."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np
import PIL.Image
import pywt
import scipy.fft
import scipy.ndimage
import scipy.signal
from harness import camera_shake, duration, mosaic, row, step_seconds, threads
from workloads import GAUSSIAN, NOISE, WEIGHT, observed

import proxsplit as ps
from proxsplit.methods import ADMM, FISTA, PDHG, CondatVu

PENALTY, STEP, DUAL_STEP, RELAXATION = 0.02, 1.0, 0.05, 1.7
LINE = GAUSSIAN.sum(axis=0)


def blur(x):
    return scipy.ndimage.convolve1d(scipy.ndimage.convolve1d(x, LINE, 0), LINE, 1)


def eigenvalues(n):
    """Those of RᵀR and of the negative Laplacian, in the cosine basis."""
    angles = np.pi * np.arange(n) / n
    gain = (np.cos(np.outer(angles, np.arange(len(LINE)) - len(LINE) // 2)) @ LINE) ** 2
    return np.float32(np.outer(gain, gain)), np.float32(np.add.outer(*[2 - 2 * np.cos(angles)] * 2))


def divided(x, symbol):
    return scipy.fft.idctn(scipy.fft.dctn(x, overwrite_x=True) / symbol, overwrite_x=True)


def gradient(x):
    d = np.zeros((2, *x.shape), x.dtype)
    np.subtract(x[1:], x[:-1], out=d[0, :-1])
    np.subtract(x[:, 1:], x[:, :-1], out=d[1, :, :-1])
    return d


def gradient_adjoint(d):
    x = -(d[0] + d[1])
    x[1:] += d[0, :-1]
    x[:, 1:] += d[1, :, :-1]
    return x


def onto_discs(d, radius):
    return d * (radius / np.maximum(np.sqrt(d[0] ** 2 + d[1] ** 2), radius))


def undecimated(x):
    coarse, *details = pywt.swt2(x, "haar", 3, trim_approx=True, norm=True)
    return np.stack([coarse, *(band for level in details for band in level)])


def undecimated_adjoint(c):
    return pywt.iswt2([c[0], *(tuple(c[k : k + 3]) for k in (1, 4, 7))], "haar", norm=True)


def plain_fista(b):
    c, layout = pywt.coeffs_to_array(pywt.wavedecn(0 * b, "db4", "periodization", 3))
    y, t = c, 1.0
    while True:
        image = pywt.waverecn(pywt.array_to_coeffs(y, layout), "db4", "periodization")
        v = y - pywt.coeffs_to_array(pywt.wavedecn(blur(blur(image) - b), "db4", "periodization", 3))[0]
        before, c, t_before, t = c, v - v.clip(-WEIGHT, WEIGHT), t, (1 + (1 + 4 * t * t) ** 0.5) / 2
        y = c + (t_before - 1) / t * (c - before)
        yield c


def plain_admm(b, apply, adjoint, gram, project):
    """`project` is the identity less the prox."""
    target, symbol = blur(b), eigenvalues(len(b))[0] + PENALTY * gram
    z = u = 0 * apply(b)
    while True:
        x = divided(target + PENALTY * adjoint(z - u), symbol)
        v = RELAXATION * apply(x) + (1 - RELAXATION) * z + u
        z = v - (u := project(v, WEIGHT / PENALTY))
        yield x


def plain_primal_dual(b, by_prox):
    target, symbol, x, y = blur(b), 1 + STEP * eigenvalues(len(b))[0], 0 * b, 0 * gradient(b)
    while True:
        before, x = x, x - STEP * (gradient_adjoint(y) - target)
        x = divided(x, symbol) if by_prox else x - STEP * blur(blur(before))
        y = onto_discs(y + DUAL_STEP * gradient(2 * x - before), WEIGHT)
        yield x


def compare(name, problem, method, theirs, b):
    ours, other, out = ps.iterate(problem, method), b.copy(), b.copy()
    state, expected = next(islice(zip(ours, theirs, strict=True), 2, None))
    difference = np.linalg.norm(state.x - expected) / np.linalg.norm(expected)
    assert difference < 1e-3, f"the iterates differ by {difference}"
    adds = iter(lambda: np.add(b, other, out=out) is None, True)
    rounds = [(step_seconds(ours, 7), step_seconds(theirs, 1), step_seconds(adds, 7)) for _ in range(3)]
    step, peer, add = np.median(rounds, axis=0)
    note = f"{step / add:.1f} np.add passes; after 3 steps the iterates differ by {difference:.0e}"
    row(name, step, peer, "SciPy and PyWavelets", note=note)


def steps(side):
    b = observed(GAUSSIAN, side)
    R, W, U = ps.Convolution(GAUSSIAN, b.shape), ps.Wavelet(b.shape, "db4"), ps.UndecimatedWavelet(b.shape)
    tv, admm = ps.LeastSquares(R, b) + WEIGHT * ps.TotalVariation(), ADMM(penalty=PENALTY, adaptive=False)
    compare(
        "FISTA, db4", ps.LeastSquares(R @ W.H, b) + WEIGHT * ps.L1Norm(), FISTA(step=1), plain_fista(b), b
    )
    peer = plain_admm(b, undecimated, undecimated_adjoint, 1, lambda v, t: v.clip(-t, t))
    compare("ADMM, undecimated frame", ps.LeastSquares(R, b) + WEIGHT * ps.L1Norm() @ U, admm, peer, b)
    peer = plain_admm(b, gradient, gradient_adjoint, eigenvalues(side)[1], onto_discs)
    compare("ADMM, total variation", tv, admm, peer, b)
    for name, method in (("PDHG", PDHG), ("Condat-Vũ", CondatVu)):
        peer = plain_primal_dual(b, method is PDHG)
        compare(f"{name}, total variation", tv, method(step=STEP, dual_step=DUAL_STEP), peer, b)


def solves(side):
    psf = camera_shake()
    for boundary, mode in (("reflect", "symmetric"), ("nearest", "edge"), ("zero", "constant")):
        R, b = ps.Convolution(psf, (side, side), boundary=boundary), observed(psf, side, mode)
        start, result = time.perf_counter(), ps.solve(ps.LeastSquares(R, b) + WEIGHT * ps.TotalVariation())
        taken = duration(time.perf_counter() - start)
        print(f"TV deblurring, camera shake, {boundary}: {taken} for {result.iterations} steps", flush=True)


def photograph(rows, columns):
    psf, rng, scene = camera_shake(), np.random.default_rng(0), mosaic(columns + 16)[: rows + 16]
    blurred = scipy.signal.oaconvolve(scene, np.float32(psf), "valid")
    planes = [
        gain * blurred + NOISE * rng.standard_normal(blurred.shape, np.float32) for gain in (1, 0.9, 0.7)
    ]
    with tempfile.TemporaryDirectory() as folder:
        source, kernel, result = (Path(folder, name) for name in ("in.jpg", "psf.npy", "out.jpg"))
        PIL.Image.fromarray(np.uint8(255 * np.dstack(planes).clip(0, 1) + 0.5)).save(source, quality=95)
        np.save(kernel, psf)
        command = [sys.executable, "-m", "proxsplit", "deblur", source, "--psf", kernel, "-o", result]
        start, process = time.perf_counter(), subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        taken = duration(time.perf_counter() - start)
        assert process.returncode == 0
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"A {columns}×{rows} colour JPEG, from file to file: {taken}, with a peak of {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1024, help="of the images; the photograph scales with it")
    side = parser.parse_args().side
    with threads():
        steps(side)
        solves(side)
    photograph(4000 * side // 1024, 6000 * side // 1024)
