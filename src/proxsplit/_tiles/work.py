"""The task that takes one tile from a file to its samples, and the sum of what became of the tiles."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._files.depth import Encoding
from .._vectors import Array
from .channel import Channel
from .solving import read_window, restore_tile
from .tiling import Region, Tiling


class Outcome(NamedTuple):
    """Of one tile, or of several."""

    converged: bool = True
    iterations: int = 0
    residual: float = 0.0
    clipped: int = 0

    def joined(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.converged and other.converged,
            max(self.iterations, other.iterations),
            max(self.residual, other.residual),
            self.clipped + other.clipped,
        )


class Finished(NamedTuple):
    number: int
    outcome: Outcome
    explanation: str
    region: Region  # in the file
    samples: Array | None  # unless they are stored already
    light: Array  # what clipping lost of it, and all of it


@dataclass(frozen=True, eq=False)
class TileTask:
    tiling: Tiling
    pixels: Channel
    mask: Channel | None
    encoding: Encoding
    store: Any  # a `TileStore` that workers write to, or None to send the samples back

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a whole tile, in the axes of the file."""
        return tuple(part.stop - part.start for part in self.region(0))

    def region(self, number: int) -> Region:
        return self.pixels.region_in_file(self.tiling.numbered_core(number))

    def __call__(self, number: int) -> Finished:
        core = self.tiling.numbered_core(number)
        window = self.tiling.window(core)
        keep = None if self.mask is None else read_window(self.mask, window)
        result = restore_tile(self.tiling, core, read_window(self.pixels, window), keep)
        samples, clipped = self.encoding.encode(self.pixels.block_in_file(result.image))
        region = self.region(number)
        if self.store:
            self.store.write(region, samples)
        assert result.residual is not None  # only a lazy result has none
        outcome = Outcome(bool(result.converged), int(result.iterations), float(result.residual), clipped)
        light = self.encoding.light(result.image)
        return Finished(number, outcome, result.explanation, region, None if self.store else samples, light)
