"""Default `solve` beside CVXPY's optimum, on the models of the gallery in examples/ at small sizes.

Usage: python benchmarks/gallery.py [PART_OF_NAME]
"""

import importlib
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse
from problems import blur_matrix, differences, flat, tv

import proxsplit as ps

sys.path.append(str(Path(__file__).parents[1] / "examples"))


class Case(NamedTuple):
    """An example's model, and the same problem for CVXPY with its unknowns in the same order."""

    model: Any
    unknowns: list
    objective: Any
    constraints: tuple = ()


CASES = {}


def case(state):
    """Register a function of the example that has its name."""
    CASES[state.__name__] = lambda: state(importlib.import_module(state.__name__))
    return state


def lengths(*components):
    return cp.sum(cp.norm(cp.vstack(list(map(flat, components))), axis=0))


def matrix(A):
    """Only where the operator is a discretisation of our own, which the tests hold to its formula."""
    return scipy.sparse.csr_array([A.matvec(unit) for unit in np.eye(A.shape[1])]).T


def mri(model, kspace, maps, points, weight):
    """The Fourier sums written out, on the real and the imaginary part of the image."""
    n = maps.shape[1]
    F = np.exp(-2j * np.pi * points @ (np.indices((n, n)).reshape(2, -1) - n // 2) / n) / n
    A, b = np.vstack([F * coil.ravel() for coil in maps]), kspace.ravel()
    re, im = cp.Variable((n, n)), cp.Variable((n, n))
    residual = np.block([[A.real, -A.imag], [A.imag, A.real]]) @ cp.hstack([flat(re), flat(im)])
    fit = cp.sum_squares(residual - np.r_[b.real, b.imag]) / 2
    return Case(model, [(re, im)], fit + weight * lengths(*differences(re), *differences(im)))


@case
def tgv(example):
    _, b = example.simulate(n := 16)
    x, v = cp.Variable((n, n)), cp.Variable((2, n, n))
    B = -np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:]).T
    first = lengths(*(d - v[k] for k, d in enumerate(differences(x))))
    second = lengths(B @ v[0], v[1] @ B.T, (v[0] @ B.T + B @ v[1]) / np.sqrt(2))
    return Case(example.model(b), [x, v], cp.sum_squares(x - b) / 2 + 0.1 * first + 0.2 * second)


@case
def ct(example):
    _, b, angles = example.simulate(n := 20, 6)
    x, A = cp.Variable((n, n)), matrix(ps.Radon((n, n), angles))
    fit = cp.sum_squares(A @ flat(x) - b.ravel()) / 2
    return Case(example.model(b, angles), [x], fit + n / 100 * tv(x), (x >= 0,))


@case
def multicoil_mri(example):
    _, kspace, maps, sampled = example.simulate(n := 12, 3)
    points = np.argwhere(np.broadcast_to(sampled, (n, n)))
    centred = kspace[:, *points.T] * (-1.0) ** points.sum(axis=1)
    return mri(example.model(kspace, maps, sampled), centred, maps, points, 0.005)


@case
def radial_mri(example):
    _, kspace, maps, points = example.simulate(12, 2, 3)
    return mri(example.model(kspace, maps, points), kspace, maps, points.reshape(-1, 2), 0.003)


@case
def super_resolution(example):
    truth, frames, psf, k = example.simulate(18, 3)
    x = cp.Variable(truth.shape)
    blurred = cp.reshape(blur_matrix(psf, x.shape, "reflect") @ flat(x), x.shape, order="C")
    fit = sum(cp.sum_squares(blurred[i::k, j::k] - b) / 2 for (i, j), b in frames.items())
    return Case(example.model(frames, psf, k), [x], fit + 0.0005 * tv(x))


@case
def robust_pca(example):
    _, M = example.simulate(5, 10)
    L = cp.Variable(M.shape)
    return Case(example.model(M), [L], cp.normNuc(L) + cp.sum(cp.abs(M - L)) / 5)


@case
def segmentation(example):
    _, image, levels = example.simulate(n := 16)
    u = cp.Variable((3, n, n))
    costs = (
        cp.sum(cp.multiply((image - level) ** 2, u[k])) + 0.08 * tv(u[k]) for k, level in enumerate(levels)
    )
    return Case(example.model(image, levels), [u], sum(costs), (u >= 0, u[0] + u[1] + u[2] == 1))


@case
def optical_flow(example):
    _, before, after = example.simulate(n := 16)
    v, (down, across) = cp.Variable((2, n, n)), np.gradient((before + after) / 2)
    change = cp.multiply(down, v[0]) + cp.multiply(across, v[1]) + after - before
    return Case(example.model(before, after), [v], cp.sum(cp.abs(change)) + 0.05 * (tv(v[0]) + tv(v[1])))


@case
def optimal_transport(example):
    _, source, target, costs = example.simulate(60)
    P = cp.Variable(costs.shape)
    constraints = P >= 0, cp.sum(P, axis=1) == source, cp.sum(P, axis=0) == target
    return Case(example.model(source, target, costs), [P], cp.sum(cp.multiply(costs, P)), constraints)


@case
def graphical_lasso(example):
    _, S = example.simulate(8, 40)
    X = cp.Variable(S.shape, symmetric=True)
    penalty = cp.sum(cp.abs(cp.multiply(1 - np.eye(8), X)))
    return Case(example.model(S), [X], cp.trace(S @ X) - cp.log_det(X) + 0.08 * penalty)


@case
def multitask(example):
    _, X, Y = example.simulate(15, 30, 5)
    W = cp.Variable((30, 5))
    return Case(example.model(X, Y), [W], cp.sum_squares(X @ W - Y) / 2 + 12 * cp.sum(cp.norm(W, axis=1)))


@case
def varying_blur(example):
    _, b, psfs = example.simulate(16, 3, 3)
    x, A = cp.Variable(b.shape), matrix(ps.VaryingConvolution(psfs, b.shape))
    return Case(example.model(b, psfs), [x], cp.sum_squares(A @ flat(x) - b.ravel()) / 2 + 0.0005 * tv(x))


def compare(case):
    """Our result and its seconds; and its relative error and violation, by CVXPY's formulas."""
    optimum = cp.Problem(cp.Minimize(case.objective), list(case.constraints)).solve(
        solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND
    )
    problem, *variables = case.model if isinstance(case.model, tuple) else (case.model,)
    start = time.perf_counter()
    result = ps.solve(problem)
    seconds = time.perf_counter() - start
    values = [result[variable] for variable in variables] or [result.x]
    for unknown, value in zip(case.unknowns, values, strict=True):
        if isinstance(unknown, tuple):
            unknown[0].value, unknown[1].value = value.real, value.imag
        else:
            unknown.value = value
    violation = max((np.max(c.violation()) for c in case.constraints), default=0) / abs(values[0]).max()
    return result, seconds, case.objective.value / optimum - 1, violation


def main(part=""):
    print(f"{'model':20}{'method':16}{'steps':>7}{'seconds':>9}{'error':>10}{'violation':>11}")
    for name, make in CASES.items():
        if part in name:
            result, seconds, error, violation = compare(make())
            good = result.converged and max(abs(error), violation) <= 1e-4
            row = f"{type(result.method).__name__:16}{result.iterations:7}{seconds:9.2f}{error:10.1e}"
            print(f"{name:20}{row}{violation:11.1e}", "" if good else " MISSED", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
