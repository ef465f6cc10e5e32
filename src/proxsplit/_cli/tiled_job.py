"""The restoration of one file in tiles, from disk to disk."""

import hashlib
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _files as files
from .._deblur import Restoration, Settings, choose_settings
from .._files.conversion import choose_encoding, convert_metadata
from .._files.depth import Encoding
from .._files.errors import require
from .._files.losses import losses
from .._files.table import Format, asks_for_ome, named_format
from .._solving.result import ConvergenceWarning
from .._tiles.channel import Channel
from .._tiles.journal import Journal
from .._tiles.pacing import paced
from .._tiles.scheduling import run_all
from .._tiles.sources import Input, fingerprint, open_input
from .._tiles.tiling import plan_tiles
from .._tiles.work import Finished, Outcome, TileTask
from .._vectors import Array
from .arrangement import Arrangement, arrange
from .comparison import before_and_after
from .destinations import Paths
from .masking import LazyMask
from .recipe import Recipe


def restore_in_tiles(paths: Paths, recipe: Recipe) -> list[Restoration]:
    """Restore and write one input. The outcomes have no image, which is on disk alone."""
    format = named_format(paths.output)
    if not (format and format.tiles):
        raise ValueError(f"{paths.output}: tiles are written to TIFF or Zarr; end the name in .tif or .zarr")
    for module in ("dask", "zarr"):
        require(module)
    if format.markers:
        format.module.TileStore(paths.output).check_target(overwrite=recipe.overwrite)
    else:
        files.check_writable(paths.output, overwrite=recipe.overwrite)
    if paths.comparison:
        files.check_output(paths.comparison, overwrite=recipe.overwrite)

    folder = os.path.dirname(os.path.realpath(paths.output))
    with open_input(paths.input, folder, recipe.series) as source:
        arrangement = arrange(source.pixels.shape, recipe.axes or source.image.axes, recipe.psf.shape)
        recipe.masking.check(source.image, arrangement.axes)
        encoding = choose_encoding(format, source.image, None, recipe.dtype, ome=asks_for_ome(paths.output))
        job = _Job(paths, recipe, format, source, arrangement, encoding)
        results = job.to_store() if format.markers else job.to_file()
        if paths.comparison:
            with open_input(paths.output, folder) as restored:
                files.write_image(paths.comparison, job.comparison(restored), overwrite=recipe.overwrite)
    return results


@dataclass(frozen=True)
class _Job:
    paths: Paths
    recipe: Recipe
    format: Format
    source: Input
    arrangement: Arrangement
    encoding: Encoding

    def to_file(self) -> list[Restoration]:
        tasks, image = self._tasks(self._choose(), None), self.source.image
        stored = convert_metadata(self.format, image, image, self.encoding)
        writer, chunks = self.format.module.tile_writer, self._chunks(tasks[0])
        with writer(self.paths.output, stored, chunks, overwrite=self.recipe.overwrite) as (file, kept):
            outcomes = self._run(tasks, {}, lambda _, tile: file.write(tile.region, tile.samples))
        return self._conclude(tasks, outcomes, kept)

    def to_store(self) -> list[Restoration]:
        is_ome = bool(self.source.image._origin.get("ome"))
        store, request = self.format.module.TileStore(self.paths.output, is_ome), self._request()
        journal, unfinished = Journal(store.workshop), True
        try:
            if run := journal.earlier_run(request, overwrite=self.recipe.overwrite):
                tasks = self._tasks(
                    [Settings.from_json(text) for text in run["settings"]], store, run["side"]
                )
            else:
                tasks = self._tasks(self._choose(), store)
                journal.clear()
                store.create(
                    self.source.image, self.arrangement.axes, self._chunks(tasks[0]), self.encoding.dtype
                )
                settings = [task.tiling.settings.to_json() for task in tasks]
                journal.start(request, settings=settings, side=tasks[0].tiling.side)
            done = {(channel, number): Outcome(*rest) for channel, number, *rest in journal.finished()}
            outcomes = self._run(tasks, done, lambda c, tile: journal.append([c, tile.number, *tile.outcome]))
            store.publish(overwrite=self.recipe.overwrite)
            unfinished = False
        finally:
            journal.close(keep=unfinished)
        return self._conclude(
            tasks, outcomes, {"resolution", "spacing", "frame_interval"} if is_ome else set()
        )

    def comparison(self, restored: Input) -> Array:
        da = require("dask.array")
        chunks = [{"Y": 4096, "X": 4096, "S": -1}.get(letter, 1) for letter in self.arrangement.axes]
        before, after = (
            da.from_array(image.pixels, tuple(chunks), name=False, meta=np.empty(0, image.pixels.dtype))
            for image in (self.source, restored)
        )
        if not self.encoding.keeps_scale:
            after = after * (self.encoding.white / self.encoding.limits[1])
        return before_and_after(self.arrangement.channels(before), self.arrangement.channels(after))

    def _request(self) -> dict[str, Any]:
        """All that the result depends on."""
        recipe, masking = self.recipe, self.recipe.masking
        return recipe.options | {
            "input": fingerprint(self.paths.input),
            "PSF": _digest(recipe.psf),
            "mask": [_digest(masking.mask), masking.saturation, masking.ignore_nan],
            "axes": self.arrangement.axes,
            "dtype": self.encoding.dtype.name,
            "tile": recipe.tile,
        }

    def _channels(self) -> list[tuple[Channel, Channel | None]]:
        axes, pixels, masking = self.arrangement.axes, self.source.pixels, self.recipe.masking
        order = tuple(axis for axis in self.arrangement.order if axes[axis] != "C")
        mask = LazyMask(masking.for_image(self.source.image), pixels, axes) if masking.is_active else None
        count = pixels.shape[axes.index("C")] if "C" in axes else 1
        return [(Channel(pixels, order, c), Channel(mask, order, c) if mask else None) for c in range(count)]

    def _choose(self) -> list[Settings]:
        colours = -1 if "S" in self.arrangement.axes else None
        return [
            choose_settings(pixels, self.recipe.psf, mask=mask, channel_axis=colours, **self.recipe.options)
            for pixels, mask in self._channels()
        ]

    def _tasks(self, settings: list[Settings], store: Any, side: int | None = None) -> list[TileTask]:
        channels = self._channels()
        shape = channels[0][0].shape
        side = side or self.recipe.tile or min(plan_tiles(own, shape).side for own in settings)
        tasks = []
        for own, (pixels, mask) in zip(settings, channels, strict=True):
            tiling = paced(plan_tiles(own, shape, side), pixels, masked=mask is not None)
            tasks.append(TileTask(tiling, pixels, mask, self.encoding, store))
        return tasks

    @staticmethod
    def _chunks(task: TileTask) -> tuple[int, ...]:
        return tuple(
            s.stop - s.start
            for s in task.pixels.region_in_file(task.tiling.core((0,) * len(task.tiling.shape)))
        )

    def _run(
        self,
        tasks: list[TileTask],
        done: dict[tuple[int, int], Outcome],
        record: Callable[[int, Finished], None],
    ) -> list[tuple[Outcome, str]]:
        """Restore the tiles that are not `done`, and return the outcome and explanation of each channel."""
        from tqdm import tqdm

        count, outcomes = math.prod(tasks[0].tiling.counts), []
        quiet = not self.recipe.progress
        with tqdm(
            desc="deblur", unit=" tiles", total=count * len(tasks), initial=len(done), disable=quiet
        ) as bar:
            for channel, task in enumerate(tasks):
                total, explanation, left = Outcome(), "", []
                for number in range(count):
                    if (channel, number) in done:
                        total = total.joined(done[channel, number])
                    else:
                        left.append(number)
                for tile in run_all(task, left, self.recipe.client, task.tiling.peak_bytes):
                    record(channel, tile)
                    total, explanation = total.joined(tile.outcome), tile.explanation
                    bar.update()
                tiles = f"{count} tiles of {task.tiling.tile} with a halo of {task.tiling.halo}"
                outcomes.append(
                    (total, f"{tiles}, {count - len(left)} of them from an earlier run\n{explanation}")
                )
        return outcomes

    def _conclude(
        self, tasks: list[TileTask], outcomes: list[tuple[Outcome, str]], kept: set[str]
    ) -> list[Restoration]:
        image, clipped = self.source.image, sum(outcome.clipped for outcome, _ in outcomes)
        if lost := losses(image, image, self.encoding, clipped, kept, expected=self.recipe.dtype is not None):
            warnings.warn(f"{self.paths.output}: {lost}", stacklevel=1)
        if self.recipe.options["tol"] != 0 and not all(outcome.converged for outcome, _ in outcomes):
            warnings.warn(
                "some tiles ran out of steps; raise max_iter or tol", ConvergenceWarning, stacklevel=1
            )
        return [
            Restoration(
                image=None,
                weight=task.tiling.settings.weight,
                noise_level=task.tiling.settings.noise_level,
                converged=outcome.converged,
                iterations=outcome.iterations,
                residual=outcome.residual,
                explanation=explanation,
            )
            for task, (outcome, explanation) in zip(tasks, outcomes, strict=True)
        ]


def _digest(array: Array | None) -> str | None:
    return None if array is None else f"{array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"
