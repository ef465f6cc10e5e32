"""Remove noise and keep edges: minimise ½‖x − noisy‖² + λ TV(x)."""

import numpy as np
import pywt.data
from _figures import compare

import proxsplit as ps

truth = pywt.data.camera()[60:316, 140:396] / 255
noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)

result = ps.solve(ps.SquaredNorm().shift(noisy) + 0.08 * ps.TotalVariation(), tol=1e-3)

print(result)
compare("tv_denoising", truth, {"noisy": noisy, "denoised": result.x})
