"""Test images of any size, on [0, 1]. The photographs come with scikit-image, which says they are CC0."""

import numpy as np
import skimage.data
import skimage.transform


def photograph(n, name="camera", window=np.s_[60:316, 140:396]):
    image = getattr(skimage.data, name)()[window]
    return skimage.transform.resize(image, (n, n), anti_aliasing=True)


def head(n):
    """A head made of ellipses, in the manner of Shepp and Logan."""
    v, u = np.mgrid[-1 : 1 : 4j * n, -1 : 1 : 4j * n]
    ellipses = [  # brightness, centre and half-axes
        (0.9, 0, 0, 0.72, 0.92),
        (-0.5, 0, 0, 0.65, 0.85),
        (-0.3, -0.22, -0.1, 0.13, 0.36),
        (-0.3, 0.22, -0.1, 0.1, 0.28),
        (0.3, 0, 0.5, 0.22, 0.14),
        (0.5, 0.35, -0.52, 0.05, 0.05),
        (0.1, -0.3, 0.5, 0.04, 0.04),
    ]
    fine = sum(level * (np.hypot((u - x) / a, (v - y) / b) < 1) for level, x, y, a, b in ellipses)
    return fine.reshape(n, 4, n, 4).mean(axis=(1, 3))


def coil_maps(n, count):
    """The sensitivities of wires on a ring around the head, scaled so that their squares add up to 1."""
    v, u = np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
    maps = 1 / (u + 1j * v - 1.5 * np.exp(2j * np.pi * np.arange(count) / count)[:, None, None])
    return maps / np.linalg.norm(maps, axis=0)


def complex_noise(rng, sigma, shape):
    return rng.normal(0, sigma, shape) + 1j * rng.normal(0, sigma, shape)
