"""Limits that are set on the process: a CPU quota, and ``ulimit -v``."""

import subprocess
import sys

import numpy as np
import pytest

from proxsplit import _cgroups, _runtime


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("3:cpu,cpuacct:/outside", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_a_cpu_quota_limits_the_threads(folder, monkeypatch, membership, files, threads):
    for name, text in (files | {"membership": membership}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    monkeypatch.setattr(_cgroups, "_MEMBERSHIP", folder / "membership")
    monkeypatch.setattr(_cgroups, "_ROOT", folder)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert _runtime._thread_count() == threads


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.exhaustive
def test_an_image_that_would_pass_ulimit_is_tiled_or_refused(scene):
    pytest.importorskip("dask")
    np.save("in.npy", scene((3500, 3500))[1].astype("f4"))
    script = (
        "import psutil, resource, sys; from proxsplit._cli import main\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (700 << 20), -1))\n"
        "print([main([*sys.argv[1:], name]) for name in ('o.npy', 'o.tif')])"
    )
    command = "deblur in.npy --psf gaussian:sigma=1,size=3 --tol 0 --max-iter 1 --explain -o"
    done = subprocess.run([sys.executable, "-c", script, *command.split()], capture_output=True, text=True)
    assert done.stdout.endswith("[1, 0]\n") and "tiles of" in done.stdout, done.stderr
    assert "write .tif or .zarr to work on it in tiles" in done.stderr
