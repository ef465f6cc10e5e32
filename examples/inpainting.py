"""Fill in lost pixels: of all images that agree with the rest, find that of least total variation."""

import numpy as np
import pywt.data
from _figures import compare

import proxsplit as ps

truth = pywt.data.camera()[60:252, 160:352] / 255
known = np.random.default_rng(0).random(truth.shape) < 0.4
damaged = truth * known

agrees = ps.Box(np.where(known, damaged, 0), np.where(known, damaged, 1))
result = ps.solve(ps.TotalVariation() + agrees, tol=1e-3)

print(result)
compare("inpainting", truth, {"damaged": damaged, "inpainted": result.x})
