"""Hidden folders beside an output, for its parts. One that a killed process left is cleared by the next."""

import fcntl
import hashlib
import itertools
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import StrPath

_LOCK = "lock"  # held while the folder is in use
_NESTING = 2  # the folders that one run holds at once: for its input, and for its output
_IN_USE: set[Path] = set()


def hidden_sibling(path: StrPath, purpose: str) -> Path:
    """Return a short hidden name beside `path`, which is the same in every run."""
    target = Path(os.path.realpath(path))
    return target.parent / f".{purpose}-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}"


@contextmanager
def scratch_folder(path: StrPath) -> Iterator[Path]:
    """Yield a folder of our own on the file system of `path`, and delete it afterwards."""
    names = (Path(f"{hidden_sibling(path, 'partial')}-{slot}") for slot in itertools.count())
    folder, lock = next((name, lock) for name in names if (lock := _claim(name)))
    try:
        _IN_USE.add(folder)
        for other in filter(Path.exists, itertools.islice(names, _NESTING)):
            if abandoned := _claim(other):
                _release(other, abandoned)
        yield folder
    finally:
        _release(folder, lock)
        _IN_USE.discard(folder)


def remove_unfinished() -> None:
    """Delete every scratch folder of this process, before an exit that will not unwind the writers."""
    for folder in _IN_USE.copy():
        shutil.rmtree(folder, ignore_errors=True)


def _claim(folder: Path) -> BinaryIO | None:
    """Lock a folder that is new or abandoned, and empty it. Return None if it may be in use."""
    try:
        folder.mkdir()
        is_new = True
    except FileExistsError:
        is_new = False
    try:
        if not is_new and (folder.is_symlink() or folder.stat().st_uid != os.geteuid()):
            return None
        lock = (folder / _LOCK).open("ab")
    except OSError:
        if not is_new:
            return None
        with suppress(OSError):
            folder.rmdir()
        raise
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        ours = os.path.samestat(os.fstat(lock.fileno()), os.stat(lock.name))  # unless it was just released
    except OSError as error:  # Where there are no locks, only a new folder is safe.
        ours = is_new and not isinstance(error, BlockingIOError | FileNotFoundError)
    if not ours:
        lock.close()
        return None
    _empty(folder)
    return lock


def _empty(folder: Path) -> None:
    with suppress(OSError):
        for entry in folder.iterdir():
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            elif entry.name != _LOCK:
                entry.unlink()


def _release(folder: Path, lock: BinaryIO) -> None:
    """What cannot be deleted now is left to the next run."""
    with suppress(OSError):
        with lock:
            _empty(folder)
            os.unlink(lock.name)
        folder.rmdir()
