"""An operator of your own is as quick as a shipped one, once it declares the spectrum of AᴴA."""

import time

import numpy as np
import pywt.data
import scipy.fft
from _figures import compare

import proxsplit as ps

truth = pywt.data.camera()[60:252, 160:352] / 255
shape, psf = truth.shape, ps.psf.motion(9, angle=30)
shipped = ps.Convolution(psf, shape, boundary="periodic")
blurred = shipped @ truth + 0.01 * np.random.default_rng(0).standard_normal(shape)

# The same blur, written as a product in the Fourier basis.
symbol = scipy.fft.fftn(shipped @ np.eye(1, truth.size).reshape(shape))
filters = [lambda x, s=s: scipy.fft.ifftn(s * scipy.fft.fftn(x)).real for s in (symbol, symbol.conj())]
opaque = ps.linear_operator(*filters, shape, shape)
declared = ps.linear_operator(*filters, shape, shape, gram=ps.Spectrum("fft", abs(symbol) ** 2))
ps.testing.check_structure(declared)

for name, A in {"opaque": opaque, "Convolution": shipped, "declared": declared}.items():
    began = time.perf_counter()
    result = ps.solve(ps.LeastSquares(A, blurred) + 0.002 * ps.TotalVariation(boundary="periodic"), tol=1e-4)
    print(f"{name}, {result.iterations} steps in {time.perf_counter() - began:.2f} s")

compare("own_operator", truth, {"blurred": blurred, "restored": result.x})
