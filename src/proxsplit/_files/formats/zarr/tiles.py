"""The store of a tiled run: an array with a chunk for each tile, from which the output is built."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...atomic import replace_folder
from ...errors import require
from ...image import Image, Region
from .layout import Shape
from .reading import local_store
from .writing import Builder, Mapper, check_target, chunk_file, create_array, is_ome


@dataclass(frozen=True)
class TileStore:
    """Workers write side by side, and a tile that is written twice does no harm."""

    folder: Path  # absolute, since a worker may have started anywhere

    def create(self, image: Image, chunks: Shape) -> None:
        """Make an empty store, in place of whatever is there."""
        self._remove("store")
        shape, dtype = image.pixels.shape, image.pixels.dtype
        create_array(
            self.folder / "store",
            image._origin.get("zarr_format", 3),
            shape=shape,
            chunks=chunks,
            dtype=dtype,
        )

    def fits(self, image: Image, chunks: Shape) -> bool:
        """Whether the store that an earlier run left can be opened, and is the one for these tiles."""
        with suppress(Exception):  # Given bad bytes, Zarr may raise anything.
            array = self._open()
            found = (array.shape, array.chunks, array.dtype, array.metadata.zarr_format)
            return found == (
                image.pixels.shape,
                chunks,
                image.pixels.dtype,
                image._origin.get("zarr_format", 3),
            )
        return False

    def holds(self, region: Region) -> bool:
        """Whether a tile is there, and can be decoded. Zarr itself would give zeros for one that is not."""
        with suppress(Exception):
            array = self._open()
            return chunk_file(array, region).stat().st_size > 0 and array[region].size > 0
        return False

    def write(self, region: Region, samples: np.ndarray) -> None:
        array = self._open()
        chunk_file(array, region).unlink(missing_ok=True)  # At a border Zarr would decode it first.
        array[region] = samples

    def build(self, path: str, image: Image, run: Mapper) -> list[int]:
        """Build the output beside the store, and return the stamp that it is known by."""
        self._remove("result")
        array = self._open()
        self._builder(path, image).build(array, array.chunks, run)
        return self.stamp(self.folder / "result")

    def publish(self, path: str, *, overwrite: bool) -> None:
        check_target(path, overwrite=overwrite)
        replace_folder(path, self.folder / "result")

    def kept(self, path: str, image: Image) -> set[str]:
        """Return the names of the metadata that the output keeps."""
        return self._builder(path, image).kept()

    @staticmethod
    def stamp(store: Path | str) -> list[int]:
        """Return what tells a store from any other, and stays with it when it is renamed."""
        markers = (Path(store, name) for name in ("zarr.json", ".zgroup", ".zarray"))
        status = next((os.stat(marker) for marker in markers if marker.is_file()), None)
        return [status.st_ino, status.st_mtime_ns] if status else []

    def _builder(self, path: str, image: Image) -> Builder:
        return Builder(self.folder / "result", image, is_ome(path, image))

    def _remove(self, name: str) -> None:
        if (entry := self.folder / name).is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        entry.unlink(missing_ok=True)

    def _open(self) -> Any:
        zarr = require("zarr")
        node = zarr.open(local_store(self.folder / "store"), mode="r+")
        node = node["0"] if isinstance(node, zarr.Group) else node  # as release 1.0.0 left OME-Zarr
        return zarr.Array(zarr.AsyncArray(node.metadata, node.store_path, {"write_empty_chunks": True}))
