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
from proxsplit._tiles import scheduling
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
        monkeypatch.setattr("proxsplit._files.formats.zarr.pyramid._COARSEST", 80)
        done = run(f"{COMMAND}out.ome.zarr --scheduler {client.scheduler.address}")
        assert (done.code, victims) == (0, [])
        assert np.array_equal(zarr.load("out.ome.zarr/0"), expected)
        assert np.allclose(zarr.load("out.ome.zarr/1"), expected.reshape(80, 2, 80, 2).mean(axis=(1, 3)))

        lazy = ps.deblur(zarr.open(os.path.abspath("in.zarr"), mode="r"), ps.psf.gaussian(1)).image
        assert np.array_equal(client.compute(lazy).result(), lazy.compute())


def test_workers_from_the_command_line(expected):
    words = [sys.executable, "-m", "proxsplit", *f"{COMMAND}out.tif --workers 2".split()]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert np.array_equal(tifffile.imread("out.tif"), expected)


@pytest.mark.exhaustive
def test_ctrl_c_with_workers_is_one_line(expected):
    """As from a terminal, the signal goes to every process. It is sent when the first tile is done."""
    script = (
        "import os, signal, sys, time; from proxsplit._cli import main\n"
        "from proxsplit._tiles.resuming import StoreRun\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "StoreRun.record = lambda *_: (os.killpg(0, signal.SIGINT), time.sleep(600))\n"
        "sys.exit(main(sys.argv[1:]))"
    )
    words = [sys.executable, "-c", script, *f"{COMMAND}out.zarr --workers 1".split()]
    done = subprocess.run(words, capture_output=True, text=True, start_new_session=True)
    assert (done.returncode, done.stderr) == (130, "proxsplit: interrupted\n")


def test_a_scheduler_that_is_slow_to_answer_is_waited_for(monkeypatch):
    waits = []

    def busy(address, timeout, **options):
        waits.append(timeout)
        if timeout < 60:
            raise OSError("timed out")
        return "connected"

    monkeypatch.setattr("distributed.Client", busy)
    with socket.create_server(("127.0.0.1", 0)) as ours:
        assert scheduling._client(f"tcp://127.0.0.1:{ours.getsockname()[1]}", 4) == "connected"
    assert len(waits) == 2


def test_unreachable_scheduler_is_one_line(run, photo, monkeypatch):
    monkeypatch.setattr("proxsplit._tiles.scheduling._CONNECTING", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and does not listen
        done = run(f"deblur in.png --psf disk:1 -o out.tif --scheduler 127.0.0.1:{ours.getsockname()[1]}")
    assert done.code == 1 and len(done.err) == 1 and "cannot reach" in done.err[0]
