"""Output appears whole or not at all."""

import errno
import os
import resource

import numpy as np
import pytest

from proxsplit import io
from proxsplit._files import atomic_write

BLACK = np.zeros((2, 2), np.uint8)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_is_replaced_only_on_request_and_keeps_its_mode(tmp_path):
    path = tmp_path / "a.png"
    path.write_bytes(b"old")
    path.chmod(0o640)
    with pytest.raises(FileExistsError, match=r"a\.png: .*overwrite=True"):
        io.write_image(path, BLACK)
    assert contents(tmp_path) == {"a.png": b"old"}
    io.write_image(path, BLACK, overwrite=True)
    assert io.read_image(path).pixels.shape == (2, 2) and path.stat().st_mode & 0o777 == 0o640


def test_a_new_file_has_the_usual_permissions_and_may_have_a_long_name(tmp_path):
    path = tmp_path / ("é" * 120 + ".png")
    io.write_image(path, BLACK)
    (tmp_path / "usual").touch()
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    assert len(contents(tmp_path)) == 2


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "npy"])
@pytest.mark.parametrize("room", [0.5, 0.999])
def test_running_out_of_room_keeps_the_old_file(tmp_path, rng, suffix, room):
    path, noise = tmp_path / f"a.{suffix}", rng.integers(0, 255, (150, 150), np.uint8)
    io.write_image(path, noise)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=rf"a\.{suffix}: cannot write: [^\n]+$"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * path.stat().st_size), limits[1]))
            io.write_image(path, noise, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a.png") as temporary:
        temporary.write_bytes(b"half")
        raise KeyboardInterrupt
    assert not contents(tmp_path)


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, links):
    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises(FileExistsError), atomic_write(tmp_path / "a"):
        (tmp_path / "a").write_bytes(b"theirs")
    with atomic_write(tmp_path / "b") as temporary:
        temporary.write_bytes(b"ours")
    assert contents(tmp_path) == {"a": b"theirs", "b": b"ours"}


def test_a_link_is_written_through_and_a_folder_is_refused(tmp_path):
    (tmp_path / "link.png").symlink_to("real.png")
    io.write_image(tmp_path / "link.png", BLACK)
    assert (tmp_path / "link.png").is_symlink() and (tmp_path / "real.png").is_file()
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(IsADirectoryError):
        io.write_image(tmp_path / "folder.png", BLACK, overwrite=True)
