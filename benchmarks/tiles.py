"""Peak memory and throughput of `proxsplit deblur` from Zarr to Zarr, and what a terapixel would need.

    python benchmarks/tiles.py [--haar SIDE] [--default SIDE] [--workers N]

A side of 0 skips its case. The input repeats one blurred, noisy photograph, so it is made in moments; every
tile is still read, solved and written. Memory is the sum of the resident sets of all the command's processes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pywt.data
import scipy.ndimage
import zarr

import proxsplit as ps

CHUNK = 1024
TARGET = 3  # GiB


def make_input(path, side):
    sharp = np.pad(pywt.data.camera() / 255, (0, 512), "symmetric")
    blurred = scipy.ndimage.convolve(sharp, ps.psf.gaussian(4, size=9), mode="wrap")
    noisy = blurred + np.random.default_rng(0).normal(0, 0.005, sharp.shape)
    layout = {"name": "default", "separator": "."}
    array = zarr.create_array(
        path, shape=(side, side), chunks=(CHUNK, CHUNK), dtype="u2", chunk_key_encoding=layout
    )
    array[:CHUNK, :CHUNK] = np.rint(5000 + 50000 * noisy).astype("u2")
    for row, column in list(np.ndindex(array.cdata_shape))[1:]:
        os.link(path / "c.0.0", path / f"c.{row}.{column}")


def resident(process):
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total


def measure(prior, side, workers):
    """Return the seconds from start to exit, the peak in GiB, and the command's own report."""
    with tempfile.TemporaryDirectory() as folder:
        make_input(Path(folder, "in.zarr"), side)
        words = f"deblur in.zarr --psf gaussian:sigma=4,size=9 --prior {prior}"
        words += f" --workers {workers} --json -o out.zarr"
        start, peak = time.perf_counter(), 0
        with psutil.Popen(
            [sys.executable, "-m", "proxsplit", *words.split()], cwd=folder, stdout=subprocess.PIPE
        ) as run:
            while run.poll() is None:
                peak = max(peak, resident(run))
                time.sleep(0.1)
            seconds, report = time.perf_counter() - start, run.stdout.read()
        if run.returncode:
            sys.exit(f"proxsplit {words} failed")
    return seconds, peak / 2**30, json.loads(report)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--haar", type=int, default=32768, metavar="SIDE")
    parser.add_argument("--default", type=int, default=16384, metavar="SIDE")
    parser.add_argument("--workers", type=int, default=2, metavar="N")
    arguments = parser.parse_args()
    cases = {prior: side for prior in ("haar", "default") if (side := getattr(arguments, prior))}
    if any(side < CHUNK for side in cases.values()):
        parser.error(f"a side is 0, or at least {CHUNK}")
    print(
        f"| Prior | Image | Peak memory (target {TARGET} GiB) | "
        "Time | Mpixel/s a worker | Worker-hours a terapixel |"
    )
    print("|---|---|---|---|---|---|")
    for prior, side in cases.items():
        seconds, peak, report = measure(prior, side, arguments.workers)
        rate = side**2 / seconds / arguments.workers
        memory = f"{peak:.2f} GiB{'' if peak < TARGET else ', missed'}"
        duration = f"{seconds:.0f} s{'' if report['converged'] else ', not converged'}"
        print(
            f"| {prior} | {side}² | {memory} | {duration} | {rate / 1e6:.2f} | {1e12 / rate / 3600:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
