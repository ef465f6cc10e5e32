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

_UNFINISHED: set[Path] = set()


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


def remove_unfinished() -> None:
    """Delete every temporary file of this process, before an exit that will not unwind the writers."""
    for temporary in _UNFINISHED.copy():
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def _temporary(path: StrPath, overwrite: bool) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(path))  # A symbolic link is written through.
    temporary = target.parent / f".partial-{secrets.token_hex(8)}{Path(path).suffix}"
    try:
        _check_target(target, overwrite)
        try:
            _UNFINISHED.add(temporary)
            temporary.touch(exist_ok=False)
            yield temporary, target
        finally:
            temporary.unlink(missing_ok=True)
            _UNFINISHED.discard(temporary)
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
