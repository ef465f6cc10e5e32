"""Deblur with a denoiser in the place of a prox.

A denoiser need not be the resolvent of anything, and then no theorem promises convergence. This one
shrinks in a tight frame, which is firmly nonexpansive, and `ps.testing` checks that.
"""

import numpy as np
import pywt.data
from _figures import compare

import proxsplit as ps

truth = pywt.data.camera()[70:198, 190:318] / 255
blur = ps.Convolution(ps.psf.disk(3), truth.shape)
blurred = blur @ truth + np.random.default_rng(0).normal(0, 0.005, truth.shape)
W = ps.UndecimatedWavelet(truth.shape, "haar", levels=1)


@ps.resolvent
def denoiser(x, step):
    bands = W @ x
    bands[1:] -= bands[1:].clip(-5e-4 * step, 5e-4 * step)
    return W.H @ bands


ps.testing.check_firmly_nonexpansive(denoiser, truth.shape)
# The denoiser at one step size is a resolvent; its family over all steps is not. `solve` notices that, and
# keeps the step fixed.
result = ps.solve(ps.LeastSquares(blur, blurred) + denoiser, x0=blurred)

print(result)
compare("plug_and_play", truth, {"blurred": blurred, "restored": result.x})
