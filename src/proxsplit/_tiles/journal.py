"""The record of an unfinished run: what it is to compute, and which tiles were written."""

import fcntl
import json
import shutil
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from .work import Outcome

_VERSION = 1
_NAME = "proxsplit-run.jsonl"
_OUR_FOLDERS = {"store", "result", "replaced"}  # Release 1.0.0 kept the old output in the last.
# Of the entry for a tile: its channel and number, and its `Outcome`.
_ENTRY = [int, int, bool, int, float, int]

Plan = TypeVar("Plan")


class Journal:
    """Lines of JSON in a folder: the run, each finished tile, and the stamp of the output once that is built.

    One process holds it at a time. It is only a claim: a tile counts as done if the store has it too.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(exist_ok=True)
        if not (folder / _NAME).exists() and {entry.name for entry in folder.iterdir()} - _OUR_FOLDERS:
            raise OSError(f"{folder}: it is in the way, and is not an unfinished run; move it")
        self.file = (folder / _NAME).open("a+b", buffering=0)
        try:
            fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.file.close()
            raise OSError(f"{folder}: another run is writing there; wait for it, or stop it") from None
        except OSError:  # Some cluster file systems have no locks.
            pass

    def earlier_run(
        self, request: dict[str, Any], load: Callable[[dict[str, Any]], Plan], *, overwrite: bool
    ) -> Plan | None:
        """Return what `load` makes of the record of an earlier run of this request, or None for a new one."""
        with (self.folder / _NAME).open("rb") as file:
            line = file.readline()
        if not line.endswith(b"\n"):  # It was stopped before it began.
            return None
        run = _parsed(line)
        if not (isinstance(run, dict) and type(run.get("version")) is int):
            run = {"version": _VERSION}
        if run["version"] > _VERSION:
            obstacle = "was begun by a newer version of proxsplit; upgrade"
        elif not isinstance(begun := run.get("request"), dict):
            warnings.warn(f"{self.folder}: its record is damaged, so the run starts afresh", stacklevel=1)
            return None
        elif changed := [k for k, v in json.loads(json.dumps(request)).items() if not _same(k, begun, v)]:
            obstacle = f"differs in its {', '.join(changed)}; repeat it as it was"
        else:
            try:
                return load(run)
            except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
                obstacle = f"has settings that cannot be used ({error}); delete it"
        if overwrite:
            return None
        raise ValueError(
            f"{self.folder}: this unfinished run {obstacle}, or pass overwrite=True to start afresh"
        )

    def clear(self) -> None:
        self.file.truncate(0)

    def start(self, request: dict[str, Any], **chosen: Any) -> None:
        self.append({"version": _VERSION, "request": request, **chosen})

    def entries(self) -> tuple[dict[tuple[int, int], Outcome], Any]:
        """Return the outcome for each channel and number of a tile, and the last stamp, if there is one.

        A line that is damaged is passed over, and one that was cut short is removed.
        """
        tiles, stamp = {}, None
        with (self.folder / _NAME).open("rb") as file:
            end = len(file.readline())
            for line in file:
                if line.endswith(b"\n"):
                    end += len(line)
                    entry = _parsed(line)
                    if isinstance(entry, list) and list(map(type, entry)) == _ENTRY:
                        tiles[entry[0], entry[1]] = Outcome(*entry[2:])
                    elif isinstance(entry, dict):
                        stamp = entry.get("built")
        self.file.truncate(end)
        return tiles, stamp

    def append(self, entry: Any) -> None:
        line = memoryview(json.dumps(entry).encode() + b"\n")
        while line:  # A full disk takes a part, and says so at the next try.
            line = line[self.file.write(line) :]

    def close(self, *, keep: bool) -> None:
        """Delete the folder unless there is something to `keep`. The journal, which marks it, goes last."""
        with self.file:
            if keep and (self.folder / _NAME).stat().st_size:
                return
            for entry in self.folder.iterdir():
                if entry.name != _NAME:
                    shutil.rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
            (self.folder / _NAME).unlink()
        self.folder.rmdir()


def axes_of_first_release(folder: Path) -> str | None:
    """Return the axes of a run that release 1.0.0 began there. It knew fewer names for them."""
    with suppress(OSError, TypeError, LookupError), (folder / _NAME).open("rb") as file:
        request = _parsed(file.readline())["request"]
        return None if "companions" in request else str(request["axes"])
    return None


def _parsed(line: bytes) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)


def _same(key: str, begun: dict[str, Any], value: Any) -> bool:
    """Release 1.0.0 did not look at the other files of an input."""
    return begun.get(key) == value or (key == "companions" and key not in begun)
