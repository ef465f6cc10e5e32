"""Undersampled MRI: a real image from a sixth of its Fourier coefficients."""

import numpy as np
from _figures import compare

import proxsplit as ps

n, rng = 128, np.random.default_rng(0)
v, u = np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
ellipses = [  # brightness, centre and half-axes
    (0.9, 0, 0, 0.72, 0.92),
    (-0.5, 0, 0, 0.65, 0.85),
    (-0.3, -0.22, -0.1, 0.13, 0.36),
    (-0.3, 0.22, -0.1, 0.1, 0.28),
    (0.3, 0, 0.5, 0.22, 0.14),
    (0.5, 0.35, -0.52, 0.05, 0.05),
]
truth = sum(level * (np.hypot((u - x) / a, (v - y) / b) < 1) for level, x, y, a, b in ellipses)

frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(n), np.fft.fftfreq(n)))
sampled = rng.random((n, n)) < 1 / (1 + (frequency / 0.14) ** 2)  # densest near the centre of k-space
A = ps.Mask(sampled) @ ps.FFT((n, n))
measured = A @ (truth + rng.normal(0, 0.01, (n, n)))

result = ps.solve(ps.LeastSquares(A, measured) + 0.003 * ps.TotalVariation() + ps.NonNegative(), tol=1e-3)

print(result)
print(f"sampled {sampled.mean():.0%} of k-space")
compare("mri", truth, {"zero-filled": abs(A.H @ measured), "reconstructed": result.x})
