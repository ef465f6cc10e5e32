"""Parallel MRI: a complex image from some of the lines of k-space, as seen by several coils."""

import numpy as np
from _data import coil_maps, complex_noise, head
from _figures import compare

import proxsplit as ps


def model(kspace, maps, sampled):
    coils, image = maps.shape, maps.shape[1:]
    A = ps.Mask(sampled, shape=coils) @ ps.FFT(coils, axes=(1, 2)) @ ps.Diagonal(maps, shape=image)
    return ps.LeastSquares(A, kspace) + 0.005 * ps.TotalVariation()


def simulate(n, coils):
    rng, truth, maps = np.random.default_rng(0), head(n), coil_maps(n, coils)
    sampled = ((np.arange(n) % 5 == 0) | (abs(np.fft.fftfreq(n)) < 0.04))[:, None]  # whole lines
    kspace = np.fft.fft2(maps * truth, norm="ortho") + complex_noise(rng, 0.01, maps.shape)
    return truth, sampled * kspace, maps, sampled


if __name__ == "__main__":
    truth, kspace, maps, sampled = simulate(128, 8)
    result = ps.solve(model(kspace.astype(np.complex64), maps, sampled))
    print(result.status)
    filled = np.linalg.norm(np.fft.ifft2(kspace, norm="ortho"), axis=0)
    compare("multicoil_mri", truth, {"zero-filled": filled, "total variation": abs(result.x)})
