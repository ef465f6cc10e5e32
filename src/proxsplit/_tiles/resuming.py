"""A run that writes its tiles to a store, and can be stopped and taken up again at any point."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from .._files import Image
from .._files.atomic import settle_folder
from .._files.table import Format
from .journal import Journal
from .scheduling import run_all
from .work import Finished, Outcome, TileTask

Done = dict[tuple[int, int], Outcome]  # by the channel and the number of a tile


def partial_folder(path: str) -> Path:
    return Path(f"{os.path.realpath(path)}.partial")


class StoreRun:
    """The steps are `begin` or `resume`, `record` for each tile, and `finish`."""

    def __init__(self, path: str, format: Format, journal: Journal, client: Any, overwrite: bool) -> None:
        self.path, self.format, self.journal = path, format, journal
        self.client, self.overwrite = client, overwrite
        self.store = format.module.TileStore(journal.folder)
        self.published = False

    def begin(
        self, choose: Callable[[], list[TileTask]], image: Image, request: dict[str, Any]
    ) -> list[TileTask]:
        self.format.module.check_target(self.path, overwrite=self.overwrite)
        tasks = choose()
        self.journal.clear()
        self.store.create(image, tasks[0].chunks)
        settings = [task.tiling.settings.to_json() for task in tasks]
        self.journal.start(request, settings=settings, side=tasks[0].tiling.side)
        return tasks

    def resume(self, tasks: list[TileTask], image: Image) -> Done:
        """Return the tiles that need no more work."""
        claimed, stamp = self.journal.entries()
        tiles = range(math.prod(tasks[0].tiling.counts))
        claimed = {
            (c, n): outcome for (c, n), outcome in claimed.items() if c in range(len(tasks)) and n in tiles
        }
        if stamp and stamp == self.store.stamp(self.path) and len(claimed) == len(tasks) * len(tiles):
            self.published = True  # It was stopped while it cleared up.
            return claimed
        self.format.module.check_target(self.path, overwrite=self.overwrite)
        if not self.store.fits(image, tasks[0].chunks):
            self.store.create(image, tasks[0].chunks)
            return {}
        places = ((tile, tasks[tile[0]].region(tile[1])) for tile in claimed)
        found = self._run(partial(_check, self.store), places, tasks[0])
        return {tile: claimed[tile] for tile, is_whole in found if is_whole}

    def record(self, channel: int, tile: Finished) -> None:
        self.journal.append([channel, tile.number, *tile.outcome])

    def finish(self, tasks: list[TileTask], image: Image) -> set[str]:
        """Give the output its name, and return the names of the metadata that it keeps."""
        if not self.published:
            stamp = self.store.build(self.path, image, partial(self._run, like=tasks[0]))
            self.journal.append({"built": stamp})
            self.store.publish(self.path, overwrite=self.overwrite)
            self.published = True
        return self.store.kept(self.path, image)

    def _run(self, task: Callable[[Any], Any], items: Any, like: TileTask) -> Iterator[Any]:
        """No task beside the tiles needs more memory than one of them."""
        return run_all(task, items, self.client, like.tiling.peak_bytes)


def _check(store: Any, place: tuple[tuple[int, int], Any]) -> tuple[tuple[int, int], bool]:
    return place[0], store.holds(place[1])


@contextmanager
def store_run(path: str, format: Format, client: Any, *, overwrite: bool) -> Iterator[StoreRun]:
    """Hold the folder of a run. It stays if the block fails with something in it to resume."""
    run = StoreRun(path, format, Journal(partial_folder(path)), client, overwrite)
    try:
        settle_folder(path)
        yield run
    except BaseException:
        with suppress(OSError):
            run.journal.close(keep=True)
        raise
    try:
        run.journal.close(keep=False)
    except OSError as error:
        warnings.warn(
            f"{path} is finished, but {run.journal.folder} is left; delete it ({error})", stacklevel=1
        )
