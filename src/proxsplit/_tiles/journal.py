"""The record of an unfinished run: what it is to compute, and which tiles are wholly written."""

import fcntl
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_VERSION = 1
_NAME = "proxsplit-run.jsonl"


class Journal:
    """Lines of JSON in a folder: the run, and then each finished tile. One process holds it at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(exist_ok=True)
        if not (folder / _NAME).exists() and any(folder.iterdir()):
            raise OSError(f"{folder}: it is in the way, and is not an unfinished run; move it")
        self.file = (folder / _NAME).open("a+b")
        try:
            fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.file.close()
            raise OSError(f"{folder}: another run is writing there; wait for it, or stop it") from None

    def earlier_run(self, request: dict[str, Any], *, overwrite: bool) -> dict[str, Any] | None:
        """Return the record of an earlier run of this request, or None if one is to be started."""
        self.file.seek(0)
        line = self.file.readline()
        if not line.endswith(b"\n"):
            return None
        try:
            run = json.loads(line)
            if run["version"] > _VERSION:
                obstacle = "was begun by a newer version of proxsplit; upgrade"
            elif changed := [
                k for k, v in json.loads(json.dumps(request)).items() if run["request"].get(k) != v
            ]:
                obstacle = f"differs in its {', '.join(changed)}; repeat it as it was"
            else:
                return run
        except (ValueError, KeyError, TypeError):
            obstacle = "has a damaged record; delete it"
        if overwrite:
            return None
        raise ValueError(
            f"{self.folder}: this unfinished run {obstacle}, or pass overwrite=True to start afresh"
        )

    def clear(self) -> None:
        self.file.truncate(0)
        for entry in self.folder.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)

    def start(self, request: dict[str, Any], **chosen: Any) -> None:
        self.append({"version": _VERSION, "request": request, **chosen})

    def finished(self) -> Iterator[Any]:
        """Yield the entries after the first. A line that was cut short is dropped."""
        self.file.seek(0)
        end = len(self.file.readline())
        for line in self.file:
            if line.endswith(b"\n"):
                end += len(line)
                yield json.loads(line)
        self.file.truncate(end)

    def append(self, entry: Any) -> None:
        self.file.write(json.dumps(entry).encode() + b"\n")
        self.file.flush()

    def close(self, *, keep: bool) -> None:
        with self.file:
            if not keep or not (self.folder / _NAME).stat().st_size:
                shutil.rmtree(self.folder)
