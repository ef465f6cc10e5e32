"""Zarr output, which is built beside its name and takes it only when whole."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import require
from ...image import Image, Region
from ...table import is_store


@dataclass(frozen=True)
class TileStore:
    """A chunk is a tile, so workers write side by side, and a tile that is written twice does no harm."""

    path: str
    source_is_ome: bool = False

    @property
    def workshop(self) -> Path:
        return Path(f"{os.path.realpath(self.path)}.partial")

    def check_target(self, *, overwrite: bool) -> None:
        path, target = self.path, Path(os.path.realpath(self.path))
        if not target.parent.is_dir():
            raise OSError(f"{path}: cannot write: its folder does not exist; create it first")
        if not target.exists() or (target.is_dir() and not any(target.iterdir())):
            return
        if not is_store(path):
            raise OSError(
                f"{path}: it exists and is not a Zarr store, so it is never replaced; give another name"
            )
        if not overwrite:
            raise OSError(f"{path}: it already exists; pass overwrite=True to replace it")

    def create(self, source: Image, axes: str, chunks: tuple[int, ...], dtype: np.dtype) -> None:
        zarr, version, ome = require("zarr"), source._origin.get("zarr_format", 3), source._origin.get("ome")
        store, names = str(self.workshop / "store"), [None if a == "Q" else a.lower() for a in axes]
        if ome:
            zarr.create_group(store, zarr_format=version, attributes={"ome": ome} if version == 3 else ome)
            stated = ome["multiscales"][0].get("axes", names)
            names = [axis["name"] if isinstance(axis, dict) else axis for axis in stated]
        layout = (
            {"dimension_names": names}
            if version == 3
            else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        )
        name = "0" if ome else None
        zarr.create_array(
            store,
            name=name,
            shape=source.pixels.shape,
            chunks=chunks,
            dtype=dtype,
            zarr_format=version,
            **layout,
        )

    def write(self, region: Region, samples: np.ndarray) -> None:
        name = "0" if self.source_is_ome else ""
        require("zarr").open_array(str(self.workshop / "store"), path=name, mode="r+")[region] = samples

    def publish(self, *, overwrite: bool) -> None:
        self.check_target(overwrite=overwrite)
        target = Path(os.path.realpath(self.path))
        if target.exists():
            target.rename(self.workshop / "replaced")
        (self.workshop / "store").rename(target)
