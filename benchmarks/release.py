"""The gain over an earlier release, each in a process of its own, timed in turns.

Install that release with `pip install --no-deps --target FOLDER`, from a checkout of its commit.
"""

import argparse
import os
import pickle
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from harness import row
from workloads import WORKLOADS

TARGETS = {
    "deblur-1024": 3, "deblur-2048": 3, "db4": 6, "undecimated": 4, "admm": 2.5, "pdhg": 5, "condat-vu": 5,
    "solve": 6, "haar": 1.3, "contraction": 1.8, "hybrid": 1.8, "small-admm": 6,
}  # fmt: skip
LONG = 10  # seconds; a job that takes more is timed once, with no warm-up


def serve():
    """Answer requests: a workload's name sets it up, "time" runs it, and "answer" gives its result."""
    # One thread's own processor time stays true on a busy machine.
    clock = time.process_time if os.environ["OMP_NUM_THREADS"] == "1" else time.perf_counter
    for request in map(str.strip, sys.stdin):
        if request in WORKLOADS:
            reply = job = answer = None
            job, steps = WORKLOADS[request][1]()
        elif request == "time":
            start, answer = clock(), job()
            reply = (clock() - start) / steps
        else:
            reply = answer()
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.flush()


@contextmanager
def contestant(threads, folder=None):
    settings = {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": str(threads)}
    settings |= {"PYTHONPATH": folder} if folder else {}
    command, pipe = [sys.executable, __file__, "--serve"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | settings) as process:

        def ask(request):
            process.stdin.write(f"{request}\n".encode())
            process.stdin.flush()
            return pickle.load(process.stdout)

        yield ask


def compare(name, ours, theirs, repeats):
    for ask in (ours, theirs):
        ask(name)
    rounds = [(ours("time"), theirs("time"))]
    if max(rounds[0]) < LONG:
        rounds = [(ours("time"), theirs("time")) for _ in range(repeats)]
    new, old = ours("answer"), theirs("answer")
    note = f"the answers differ by {np.linalg.norm(new - old) / np.linalg.norm(old):.0e}"
    times = map(statistics.median, zip(*rounds, strict=True))
    row(WORKLOADS[name][0], *times, "the release", TARGETS.get(name), note)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        sys.exit(serve())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where the earlier release is installed")
    parser.add_argument("--only", nargs="+", choices=WORKLOADS, default=WORKLOADS, help="the rows to print")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5, help="timed turns of each release")
    arguments = parser.parse_args()
    if not os.path.isdir(os.path.join(arguments.folder, "proxsplit")):
        parser.error(f"{arguments.folder} holds no folder proxsplit; install the release with pip's --target")
    with contestant(arguments.threads) as ours, contestant(arguments.threads, arguments.folder) as theirs:
        for name in arguments.only:
            compare(name, ours, theirs, arguments.repeats)
