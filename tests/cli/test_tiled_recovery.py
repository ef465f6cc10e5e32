"""A tiled run may stop anywhere, and what it left may be damaged: the next one ends with the right output."""

import errno
import itertools
import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import proxsplit as ps
from proxsplit._files.scratch import scratch_folder
from proxsplit._tiles.journal import Journal

zarr = pytest.importorskip("zarr")
pytest.importorskip("dask")

COMMAND = (
    "deblur in.npy --psf gaussian:sigma=1,size=3 --tile 16 --prior tv --tol 0 --max-iter 2 --explain -o "
)
JOURNAL = Path("out.zarr.partial/proxsplit-run.jsonl")
CHANGES = ("os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.link", "os.truncate", "os.chmod")
WATCHERS = []


def audit(event, arguments):
    """Python tells of every file operation, in any thread and any library, before it happens."""
    if WATCHERS and (event in CHANGES or event == "open"):
        WATCHERS[0](event, arguments)


sys.addaudithook(audit)


@contextmanager
def failing(step, error, *, lasting, reads=False):
    """Fail the file operation of that number. If it is `lasting`, so do all later ones, as after a kill."""
    counter, struck, here = itertools.count(), [], os.getcwd()

    def watch(event, arguments):
        path = os.path.abspath(arguments[0]) if isinstance(arguments[0], str | Path) else ""
        writes = event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)
        futile = event == "os.mkdir" and os.path.isdir(path)
        if path.startswith(here) and (writes or reads) and not futile:
            number = next(counter)
            if number == step or (lasting and number > step):
                struck.append(event)
                raise error

    WATCHERS.append(watch)
    try:
        yield struck
    finally:
        WATCHERS.clear()


def pixels(name):
    return ps.io.read_image(name).pixels if os.path.exists(name) else None


@pytest.fixture
def expected(run, scene, monkeypatch):
    monkeypatch.setattr("proxsplit._tiles.scheduling.available_memory", lambda: 0)  # so, one thread
    np.save("in.npy", np.rint(40000 * scene((12, 28))[1]).astype("u2"))
    assert run(COMMAND + "expected.tif").code == 0
    result = pixels("expected.tif")
    os.remove("expected.tif")
    return result


FAILURES = {
    "kill": (OSError(errno.EIO, "Input/output error"), {"lasting": True}),
    "full disk": (OSError(errno.ENOSPC, "No space left on device"), {"lasting": False}),
    "bad read": (OSError(errno.EIO, "Input/output error"), {"lasting": False, "reads": True}),
}
QUICK = [("out.zarr", "kill")]


@pytest.mark.parametrize(
    ("name", "failure"),
    [
        pytest.param(*case, marks=() if case in QUICK else pytest.mark.exhaustive)
        for case in [
            *QUICK,
            ("out.tif", "kill"),
            ("out.ome.zarr", "kill"),
            ("out.zarr", "full disk"),
            ("out.tif", "bad read"),
        ]
    ],
)
def test_a_run_fails_at_each_file_operation_in_turn(run, expected, monkeypatch, name, failure):
    monkeypatch.setattr("proxsplit._files.formats.zarr.pyramid._COARSEST", 16)
    (error, how), old, command = FAILURES[failure], np.ones((3, 4), "u2"), f"{COMMAND}{name} --overwrite"
    for step in itertools.count():
        ps.io.write_image(name, old, overwrite=True)
        with failing(step, error, **how) as struck:
            done = run(command)
        found = pixels(name)
        if found is None:  # Between two renames, the old one waits under another name.
            assert how["lasting"] and run(command.removesuffix(" --overwrite")).code == 1
            found = pixels(name)
        assert np.array_equal(found, expected) or (done.code == 1 and np.array_equal(found, old)), step
        assert done.code == 0 or (len(done.err) == 1 and "unexpected" not in done.err[0]), done.err
        if not struck:
            break
        assert run(command).code == 0 and np.array_equal(pixels(name), expected), step
        assert sorted(os.listdir()) == ["in.npy", name], step
    assert step > 10


def test_a_run_that_was_stopped_while_clearing_up_needs_no_overwrite(run, expected, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "close", lambda journal, keep: journal.file.close())
        assert run(COMMAND + "out.zarr").code == 0
    shutil.rmtree("out.zarr.partial/store")
    assert "2 of them from an earlier run" in run(COMMAND + "out.zarr").out[1]
    assert np.array_equal(pixels("out.zarr"), expected) and not JOURNAL.parent.exists()


@pytest.fixture
def unfinished(run, expected, monkeypatch):
    """A run that has both its tiles, and has not built its output."""
    with monkeypatch.context() as patch:
        patch.setattr("proxsplit._tiles.resuming.StoreRun.finish", lambda *_: 1 / 0)
        assert run(COMMAND + "out.zarr").code == 1
    return JOURNAL.parent / "store"


def replace_line(number, line):
    lines = JOURNAL.read_bytes().splitlines(keepends=True)
    JOURNAL.write_bytes(b"".join([*lines[:number], line, *lines[number + 1 :]]))


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "reused"),
    [
        (lambda store: None, 2),
        (lambda store: (store / "c/0/0").unlink(), 1),
        (lambda store: os.truncate(store / "c/0/1", 40), 1),
        (lambda store: os.truncate(store / "c/0/1", 0), 1),
        (lambda store: flip_a_bit(store / "c/0/1"), 1),
        (shutil.rmtree, 0),
        (lambda store: (store / "zarr.json").write_bytes(bytes(9)), 0),
        (lambda store: JOURNAL.unlink(), 0),
        (lambda store: replace_line(0, bytes(50) + b"\n"), 0),
        (lambda store: replace_line(1, bytes(50) + b"\n"), 1),
        (lambda store: replace_line(2, b"[0, 99, true, 1, 0.5, 0]\n"), 1),
    ],
)
def test_what_is_damaged_is_done_again(run, expected, unfinished, damage, reused):
    damage(unfinished)
    done = run(COMMAND + "out.zarr")
    assert done.code == 0 and f"{reused} of them from an earlier run" in done.out[1]
    assert np.array_equal(pixels("out.zarr"), expected) and not JOURNAL.parent.exists()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 99) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.sampled_from(["built", "version"]), inner),
    max_leaves=8,
)


@pytest.mark.exhaustive
@settings(
    derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
@given(
    key=st.sampled_from(["version", "request", "settings", "side", "other"]),
    value=JSON,
    lines=st.lists(st.binary(max_size=12) | JSON.map(lambda entry: json.dumps(entry).encode()), max_size=3),
)
def test_any_journal_gives_way_to_overwrite(run, expected, unfinished, key, value, lines):
    if not os.path.exists("kept"):
        JOURNAL.parent.rename("kept")
    shutil.copytree("kept", JOURNAL.parent)
    header, *entries = JOURNAL.read_bytes().splitlines()
    JOURNAL.write_bytes(
        b"\n".join([json.dumps(json.loads(header) | {key: value}).encode(), *entries, *lines])
    )
    assert run(COMMAND + "out.zarr --overwrite").code == 0
    assert np.array_equal(pixels("out.zarr"), expected) and not JOURNAL.parent.exists()


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.binary(max_size=12) | JSON.map(lambda entry: json.dumps(entry).encode()), max_size=4))
def test_noise_in_a_journal_costs_no_sound_entry(lines):
    JOURNAL.parent.mkdir(exist_ok=True)
    JOURNAL.write_bytes(b"\n".join([b"{}", b"[0, 1, true, 2, 0.5, 0]", *lines]) + b"\n[0, 2, tr")
    journal = Journal(JOURNAL.parent)
    assert list(journal.entries()[0]) == [(0, 1)]
    journal.append([0, 3, True, 2, 0.5, 0])
    assert list(journal.entries()[0]) == [(0, 1), (0, 3)]
    journal.close(keep=False)


def test_a_scratch_folder_that_is_in_use_is_left_alone(run, expected):
    with scratch_folder("out.tif") as theirs:
        (theirs / "part").write_text("at work")
        assert run(COMMAND + "out.tif").code == 0
        assert (theirs / "part").read_text() == "at work"
    assert np.array_equal(tifffile.imread("out.tif"), expected)


def test_a_run_of_1_0_0_from_ome_zarr_resumes(run, expected, unfinished):
    """That release kept the tiles of such a run one level down, in a group."""
    zarr.create_group(group := JOURNAL.parent / "group")
    unfinished.rename(group / "0")
    group.rename(unfinished)
    assert "2 of them from an earlier run" in run(COMMAND + "out.zarr").out[1]
    assert np.array_equal(pixels("out.zarr"), expected)


@pytest.mark.parametrize(
    ("names", "begun", "resumes"), [("channel y x", "QYX", True), ("q x y", "QYX", False)]
)
def test_a_run_of_1_0_0_that_knew_fewer_axes_resumes_unless_it_mistook_the_plane(
    run, scene, monkeypatch, names, begun, resumes
):
    zarr.create_array("in.zarr", data=scene((2, 16, 16))[1], dimension_names=names.split())
    command = COMMAND.replace("in.npy", "in.zarr") + "out.zarr"
    with monkeypatch.context() as patch:
        patch.setattr("proxsplit._tiles.resuming.StoreRun.finish", lambda *_: 1 / 0)
        assert run(f"{command} --axes {begun}").code == 1
    record = json.loads(JOURNAL.read_bytes().splitlines()[0])
    del record["request"]["companions"], record["request"]["order of axes"]
    replace_line(0, json.dumps(record).encode() + b"\n")
    done = run(command)
    assert "2 of them from an earlier run" in done.out[1] if resumes else "order of axes" in done.err[0]
