"""A lens whose blur grows towards the corners, undone with a grid of its PSFs."""

import numpy as np
from _data import photograph
from _figures import compare

import proxsplit as ps


def model(blurred, psfs):
    return ps.LeastSquares(ps.VaryingConvolution(psfs, blurred.shape), blurred) + 0.0005 * ps.TotalVariation()


def lens(count, radius):
    """Gaussians that stretch away from the centre, at the centres of count × count tiles."""
    field = (np.arange(count) + 0.5) * 2 / count - 1
    v, u, y, x = np.ix_(field, field, *[np.linspace(-1, 1, 2 * radius + 1)] * 2)
    width, stretch = 0.012, 0.15
    squares = x**2 + y**2 - stretch * (u * x + v * y) ** 2 / (width + stretch * (u**2 + v**2))
    psfs = np.exp(-squares / (2 * width))
    return psfs / psfs.sum(axis=(2, 3), keepdims=True)


def simulate(n, count, radius):
    """The image is blurred with a finer grid than the model is given."""
    truth = photograph(n)
    blurred = ps.VaryingConvolution(lens(3 * count, radius), truth.shape) @ truth
    return truth, blurred + np.random.default_rng(0).normal(0, 0.005, truth.shape), lens(count, radius)


if __name__ == "__main__":
    truth, blurred, psfs = simulate(144, 5, 6)
    result = ps.solve(model(blurred.astype(np.float32), psfs))
    print(result.status)
    compare("varying_blur", truth, {"blurred": blurred, "restored": result.x})
