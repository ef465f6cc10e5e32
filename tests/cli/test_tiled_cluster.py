"""Tiles on real worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import proxsplit as ps
from proxsplit._tiles.journal import Journal
from proxsplit._tiles.scheduling import connected

zarr = pytest.importorskip("zarr")
pytest.importorskip("distributed")

COMMAND = "deblur in.zarr --psf gaussian:1 --tile 32 -o "


@pytest.fixture
def expected(run, scene):
    zarr.save_array("in.zarr", scene((160, 160))[1].astype("f4"))
    assert run(COMMAND + "threads.zarr").code == 0
    return zarr.load("threads.zarr")


def test_killed_worker_changes_nothing(run, expected, monkeypatch):
    with connected(2, None) as client:
        victims, append = [next(iter(client.run(os.getpid).values()))], Journal.append

        def append_and_kill(journal, entry):
            append(journal, entry)
            if isinstance(entry, list) and entry[1] > 5 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        monkeypatch.setattr(Journal, "append", append_and_kill)
        done = run(f"{COMMAND}out.zarr --scheduler {client.scheduler.address}")
        assert (done.code, victims) == (0, [])
        assert np.array_equal(zarr.load("out.zarr"), expected)

        lazy = ps.deblur(zarr.open(os.path.abspath("in.zarr"), mode="r"), ps.psf.gaussian(1)).image
        assert np.array_equal(client.compute(lazy).result(), lazy.compute())


def test_workers_from_the_command_line(expected):
    words = [sys.executable, "-m", "proxsplit", *f"{COMMAND}out.tif --workers 2".split()]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert np.array_equal(tifffile.imread("out.tif"), expected)


def test_unreachable_scheduler_is_one_line(run, photo, monkeypatch):
    monkeypatch.setattr("proxsplit._tiles.scheduling._CONNECTING", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and does not listen
        done = run(f"deblur in.png --psf disk:1 -o out.tif --scheduler 127.0.0.1:{ours.getsockname()[1]}")
    assert done.code == 1 and len(done.err) == 1 and "cannot reach" in done.err[0]
