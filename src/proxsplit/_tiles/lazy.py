"""`deblur` of a Dask or Zarr array, as a Dask array."""

import uuid
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._deblur import Restoration, Settings, chosen
from .._files.errors import require
from .._solving.result import ConvergenceWarning
from .._vectors import Array, Shape
from .pacing import paced
from .solving import corner, read_window, restore_tile
from .tiling import Region, Tiling, plan_tiles


def is_lazy(image: Any) -> bool:
    """Whether this is a Dask or Zarr array, told without importing either."""
    return any(kind.__module__.partition(".")[0] in ("dask", "zarr") for kind in type(image).__mro__)


def restore_lazily(
    image: Any, settings: Settings, *, mask: Any = None, side: int | None = None
) -> Restoration:
    """Describe the restoration of each tile, and solve none."""
    da = require("dask.array")
    tiling = paced(plan_tiles(settings, tuple(image.shape), side), image, masked=mask is not None)
    # A name of our own spares Dask hashing the input, and a prior that may not pickle.
    options = {"name": f"deblur-{uuid.uuid4().hex}", "meta": np.empty((0,) * image.ndim, settings.dtype)}
    if mask is None and not isinstance(image, da.Array):
        chunks = da.core.normalize_chunks(tiling.tile, tiling.shape)
        restored = da.map_blocks(_Stored(tiling, image), chunks=chunks, dtype=settings.dtype, **options)
    else:
        chunks = tuple(map(_chunks, tiling.shape, tiling.tile, tiling.halo))
        arrays = [image] if mask is None else [image, _spread(mask, tiling, chunks)]
        depth, boundary = dict(enumerate(tiling.halo)), "periodic" if tiling.wraps else "none"
        windows = [da.overlap.overlap(_chunked(array, chunks), depth, boundary) for array in arrays]
        restored = da.map_blocks(_Gathered(tiling, chunks), *windows, chunks=chunks, **options)
    return Restoration(
        image=restored,
        **chosen(settings),
        converged=None,
        iterations=0,
        residual=None,
        explanation=f"{restored.npartitions} tiles of {tiling.tile} with a halo of {tiling.halo}",
    )


@dataclass(frozen=True, eq=False)
class _Stored:
    """A tile that reads its own window: one task, which waits for no other."""

    tiling: Tiling
    image: Any

    def __call__(self, block_id: Shape = ()) -> Array:
        core = self.tiling.core(block_id)
        return _solve(self.tiling, core, read_window(self.image, self.tiling.window(core)), None)


@dataclass(frozen=True, eq=False)
class _Gathered:
    """A tile whose window Dask puts together."""

    tiling: Tiling
    chunks: tuple[Shape, ...]

    def __call__(self, pixels: Array, keep: Array | None = None, block_id: Shape = ()) -> Array:
        sides = zip(block_id, self.tiling.tile, self.chunks, strict=True)
        core = tuple(slice(i * side, i * side + lengths[i]) for i, side, lengths in sides)
        return _solve(self.tiling, core, pixels, keep)


def _solve(tiling: Tiling, core: Region, pixels: Array, keep: Array | None) -> Array:
    result = restore_tile(tiling, core, pixels, keep)
    if not result.converged and tiling.settings.tol != 0:
        warnings.warn(
            f"deblur stopped after {result.iterations} steps in the tile at {corner(core)}, "
            f"at a residual of {result.residual:.1e}; raise max_iter or tol",
            ConvergenceWarning,
            stacklevel=1,
        )
    return result.image


def _chunks(length: int, side: int, halo: int) -> Shape:
    """Dask takes a halo from the next chunk alone, so a shorter remainder joins the last tile."""
    count, rest = divmod(length, side)
    return (side,) * count + (rest,) if rest >= max(halo, 1) else (side,) * (count - 1) + (side + rest,)


def _chunked(array: Any, chunks: tuple[Shape, ...]) -> Any:
    da = require("dask.array")
    return array.rechunk(chunks) if isinstance(array, da.Array) else da.from_array(array, chunks, name=False)


def _spread(mask: Any, tiling: Tiling, chunks: tuple[Shape, ...]) -> Any:
    """The mask in the shape of the image."""
    mask = mask if hasattr(mask, "shape") else np.asarray(mask)
    axes = tiling.settings.layout(tiling.shape).axes_of(mask.shape, "mask")
    mask = _chunked(mask, tuple(chunks[axis] for axis in axes))
    mask = mask[tuple(slice(None) if axis in axes else None for axis in range(len(chunks)))]
    return require("dask.array").broadcast_to(mask, tiling.shape, chunks)
