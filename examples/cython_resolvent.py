"""Compile the resolvent in dead_zone.pyx, and run it inside the kernels. Needs Cython and a C compiler."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pyximport
from _figures import save
from scipy import LowLevelCallable

import proxsplit as ps

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    pyximport.install(build_dir=folder)
    import dead_zone

compiled = ps.resolvent(LowLevelCallable.from_cython(dead_zone, "resolve"))
ps.testing.check_firmly_nonexpansive(compiled, 10, scale=3)


@ps.resolvent
def in_python(x, step):
    return x - np.sign(x) * np.clip(abs(x) - 1, 0, step)


rng = np.random.default_rng(0)
A = rng.normal(size=(200, 80)) / np.sqrt(200)
signal = 2 * np.sin(np.linspace(0, 4 * np.pi, 80))
fit, method = ps.LeastSquares(A, A @ signal), ps.methods.ProjectionContraction()

result = ps.solve(fit + 0.6 * compiled, method)
twin = ps.solve(fit + 0.6 * in_python, method)

print(result)
print(f"difference from Python: {abs(result.x - twin.x).max():.1e}")
figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
ax.axhspan(-1, 1, color="0.93", label="free of penalty")
ax.plot(signal, label="least squares")
ax.plot(result.x, ".-", label="with the resolvent")
figure.legend(loc="outside upper center", ncols=3)
save(figure, "cython_resolvent")
