"""Zarr arrays and OME-Zarr images, in versions 2 and 3 of Zarr."""

from .reading import open_array, open_sources
from .writing import TileStore

__all__ = ["TileStore", "open_array", "open_sources"]
