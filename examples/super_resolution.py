"""Super-resolution: one fine image from coarse frames, each shifted by a fraction of its pixel."""

import numpy as np
import scipy.ndimage
from _data import photograph
from _figures import compare

import proxsplit as ps


def model(frames, psf, factor):
    shape = np.multiply(frames[0, 0].shape, factor)
    R = ps.Convolution(psf, shape)
    fits = (
        ps.LeastSquares(ps.Slice(shape, np.s_[i::factor, j::factor]) @ R, b) for (i, j), b in frames.items()
    )
    return sum(fits) + 0.0005 * ps.TotalVariation()


def simulate(n, factor):
    rng, truth, psf = np.random.default_rng(0), photograph(n), np.ones((factor, factor)) / factor**2
    blurred = scipy.ndimage.convolve(truth, psf) + rng.normal(0, 0.005, truth.shape)
    frames = {(i, j): blurred[i::factor, j::factor] for i, j in [(0, 0), (1, 2), (2, 1), (1, 1)]}
    return truth, frames, psf, factor


if __name__ == "__main__":
    truth, frames, psf, factor = simulate(192, 3)
    result = ps.solve(model(frames, psf, factor))
    print(result.status)
    cubic = scipy.ndimage.map_coordinates(frames[0, 0], np.indices(truth.shape) / factor, mode="nearest")
    compare("super_resolution", truth, {"one frame, cubic": cubic, "four frames": result.x})
