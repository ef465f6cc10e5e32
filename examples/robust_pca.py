"""Robust PCA: a video is a background of low rank, plus a few pixels that move."""

import numpy as np
from _data import photograph
from _figures import report_error, show

import proxsplit as ps


def model(M):
    L = ps.Variable(M.shape)
    return ps.NuclearNorm()(L) + ps.L1Norm()(M - L) / np.sqrt(max(M.shape)), L


def simulate(n, frames):
    """A disc crosses a scene whose light changes. Each row is a frame."""
    time, (v, u) = np.linspace(0, 1, frames)[:, None, None], np.mgrid[0 : 1 : n * 1j, 0 : 1 : n * 1j]
    background = photograph(n) * (0.8 + 0.2 * u * np.sin(9 * time))
    video = np.where(np.hypot(u - time, v - 0.6 - 0.25 * np.sin(6 * time)) < 0.08, 1.0, background)
    return background.reshape(frames, -1), video.reshape(frames, -1)


if __name__ == "__main__":
    truth, M = simulate(64, 40)
    problem, L = model(M)
    result = ps.solve(problem)
    print(result.status)
    report_error(result[L], truth)
    panels = {"a frame": M, "low rank": result[L], "sparse": abs(M - result[L])}
    show("robust_pca", {caption: rows[15].reshape(64, 64) for caption, rows in panels.items()})
