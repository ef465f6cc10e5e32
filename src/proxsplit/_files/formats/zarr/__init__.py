"""Zarr arrays and OME-Zarr images, in versions 2 and 3 of Zarr."""

from .reading import open_array, open_sources
from .tiles import TileStore
from .writing import check_target, write_store

__all__ = ["TileStore", "check_target", "open_array", "open_sources", "write_store"]
