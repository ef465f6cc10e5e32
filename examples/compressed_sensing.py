"""Recover 20 spikes among 512 unknowns from 128 noisy measurements, by the LASSO."""

import matplotlib.pyplot as plt
import numpy as np
from _figures import save

import proxsplit as ps

rng = np.random.default_rng(0)
truth = np.zeros(512)
truth[rng.choice(512, 20, replace=False)] = rng.choice([-1, 1], 20) * rng.uniform(0.5, 2, 20)
A = rng.normal(size=(128, 512)) / np.sqrt(128)
b = A @ truth + rng.normal(0, 0.002, 128)

result = ps.solve(ps.LeastSquares(A, b) + 0.005 * ps.L1Norm())

print(result)
print(f"relative error: {np.linalg.norm(result.x - truth) / np.linalg.norm(truth):.4f}")
figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.plot(result.x, linewidth=1, label="recovered")
ax.plot(np.flatnonzero(truth), truth[truth != 0], "o", fillstyle="none", label="truth")
figure.legend(loc="outside upper center", ncols=2)
save(figure, "compressed_sensing")
