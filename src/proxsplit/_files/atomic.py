"""Output that appears whole or not at all."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import StrPath, system_error
from .scratch import hidden_sibling, scratch_folder


class CheckedFile(io.BufferedWriter):
    """A file to write that keeps its descriptor to itself.

    Given the descriptor, NumPy and Pillow write to it directly, and do not notice when a full disk takes only
    part of their last block.
    """

    def __init__(self, path: StrPath) -> None:
        super().__init__(io.FileIO(os.fspath(path), "wb"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def atomic_write(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield an empty temporary file, with the suffix of `path`, that becomes `path` if the block succeeds."""
    with _temporary(path, overwrite) as (temporary, target):
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if overwrite:
            if target.exists():
                shutil.copymode(target, temporary)
        else:
            try:
                # Unlike a rename, a link cannot replace a file that has appeared in the meantime.
                os.link(temporary, target)
                return
            except OSError:  # Either one has, or this file system has no links.
                _check_target(target, overwrite)
        temporary.replace(target)


def check_writable(path: StrPath, *, overwrite: bool = False) -> None:
    """Raise now the OSError that `atomic_write` would raise on entry, and leave nothing behind."""
    with _temporary(path, overwrite):
        pass


def replace_folder(path: StrPath, folder: Path) -> None:
    """Give a finished folder the name `path`. What had that name is deleted only afterwards."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            target.rename(hidden_sibling(path, "replaced"))
        folder.rename(target)
    finally:
        with suppress(OSError):  # The next run tries again.
            settle_folder(path)


def settle_folder(path: StrPath) -> None:
    """Conclude a `replace_folder`, wherever it stopped: `path` is then the old folder or the new, whole."""
    target = Path(os.path.realpath(path))
    replaced, discarded = hidden_sibling(path, "replaced"), hidden_sibling(path, "discarded")
    if discarded.exists():
        shutil.rmtree(discarded)
    if replaced.exists():
        if target.exists():  # Under its new name, a half-deleted folder is never put back.
            shutil.rmtree(replaced.rename(discarded))
        else:
            replaced.rename(target)


@contextmanager
def _temporary(path: StrPath, overwrite: bool) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))  # A symbolic link is written through.
    try:
        _check_target(target, overwrite)
        with scratch_folder(target) as folder:
            temporary = folder / f"{secrets.token_hex(8)}{Path(path).suffix}"
            temporary.touch()
            yield temporary, target
    except OSError as error:
        raise system_error(path, "write", error) from None


def _check_target(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "its folder does not exist; create it first")
    if not target.exists():
        return
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder; give the name of a file")
    if not target.is_file():
        raise OSError(errno.EINVAL, "it is not a regular file; give another name")
    if not overwrite:
        raise OSError(errno.EEXIST, "it already exists; pass overwrite=True to replace it")
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only; give another name")
