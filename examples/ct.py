"""Sparse-view CT: an image from a few noisy projections."""

import numpy as np
import skimage.transform
from _data import head
from _figures import compare

import proxsplit as ps


def model(sinogram, angles):
    n = len(sinogram)
    return (
        ps.LeastSquares(ps.Radon((n, n), angles), sinogram) + n / 100 * ps.TotalVariation() + ps.NonNegative()
    )


def simulate(n, views):
    """The projections come from scikit-image, so the model does not fit them exactly."""
    truth, angles = head(n), np.arange(views) * 180 / views
    sinogram = skimage.transform.radon(truth, angles)
    return truth, sinogram + np.random.default_rng(0).normal(0, n / 400, sinogram.shape), angles


if __name__ == "__main__":
    truth, sinogram, angles = simulate(192, 24)
    result = ps.solve(model(sinogram.astype(np.float32), angles))
    print(result.status)
    filtered = skimage.transform.iradon(sinogram, angles)
    compare("ct", truth, {"back-projection": filtered, "total variation": result.x})
