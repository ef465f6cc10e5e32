"""Radial MRI: a complex image from a few spokes of k-space, as seen by several coils. It needs finufft."""

import numpy as np
from _data import coil_maps, complex_noise, head
from _figures import compare

import proxsplit as ps


def model(kspace, maps, points):
    A = ps.NUFFT(maps.shape, points) @ ps.Diagonal(maps, shape=maps.shape[1:])
    return ps.LeastSquares(A, kspace) + 0.003 * ps.TotalVariation()


def simulate(n, coils, spokes):
    rng, truth, maps = np.random.default_rng(0), head(n), coil_maps(n, coils)
    angles, radii = np.arange(spokes) * np.pi / spokes, np.arange(-n, n) / 2
    points = np.stack([np.outer(np.sin(angles), radii), np.outer(np.cos(angles), radii)], axis=-1)
    kspace = ps.NUFFT(maps.shape, points) @ (maps * truth)
    return truth, kspace + complex_noise(rng, 0.01, kspace.shape), maps, points


if __name__ == "__main__":
    truth, kspace, maps, points = simulate(128, 8, 20)
    result = ps.solve(model(kspace.astype(np.complex64), maps, points))
    print(result.status)
    areas = np.pi / len(points) / 2 * np.maximum(np.linalg.norm(points, axis=-1), 1 / 8)
    gridded = np.sum(maps.conj() * (ps.NUFFT(maps.shape, points).H @ (areas * kspace)), axis=0)
    compare("radial_mri", truth, {"gridding": abs(gridded), "total variation": abs(result.x)})
