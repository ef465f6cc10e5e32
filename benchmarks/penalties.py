"""ADMM's steps on deblurring problems, with the rule for its penalties' bias and with fixed biases."""

from unittest.mock import patch

import numpy as np
from harness import camera_shake, mosaic

import proxsplit as ps
from proxsplit._maps.admm import penalties

NOISES_AND_WEIGHTS = (1e-5, 1e-5), (1e-3, 1e-4), (1e-2, 1.5e-3), (3e-2, 1e-2)


def problems(side=96):
    image, rng = mosaic(512, float)[100::2, 200::2][:side, :side], np.random.default_rng(0)
    for blur, psf, boundary in (
        ("Gaussian", ps.psf.gaussian(3, size=9), "reflect"),
        ("shake", camera_shake(11), "periodic"),
    ):
        R = ps.Convolution(psf, image.shape, boundary=boundary)
        priors = {"TV": ps.TotalVariation(boundary=boundary), "Haar": ps.L1Norm() @ ps.Wavelet(image.shape)}
        for noise, weight in NOISES_AND_WEIGHTS:
            b = R @ image + noise * rng.standard_normal(image.shape)
            for name, prior in priors.items():
                yield f"{blur}, {name}, noise {noise:g}", ps.LeastSquares(R, b) + weight * prior, b


def steps(problem, x0, biases):
    with patch.object(penalties, "_BIASES", biases):
        return ps.solve(problem, ps.methods.ADMM(memory=0), x0=x0, tol=1e-5).iterations


if __name__ == "__main__":
    low, high = rule = penalties._BIASES
    for name, problem, b in problems():
        ours, *fixed = (steps(problem, b, biases) for biases in (rule, (low, low), (high, high)))
        print(f"{name}: {ours} steps; {fixed[0]} at a bias of {low:g}, {fixed[1]} at {high:g}", flush=True)
