"""The steps of the common imaging problems at each vector level of this machine, timed in turns."""

from harness import duration, race, threads
from workloads import WORKLOADS

from proxsplit import _kernels


def at_level(level, start):
    _kernels.set_simd_level(level)
    job, steps = start()
    return lambda: (_kernels.set_simd_level(level), job()), steps


if __name__ == "__main__":
    levels = _kernels.simd_levels()
    with threads():
        for name in ("deblur-1024", "haar", "db4", "undecimated", "admm", "pdhg", "condat-vu", "contraction"):
            title, start = WORKLOADS[name]
            jobs, steps = zip(*(at_level(level, start) for level in levels), strict=True)
            times = (duration(time / steps[0]) for time in race(*jobs, repeats=3))
            print(f"{title}: {', '.join(map('{} {}'.format, levels, times))}", flush=True)
