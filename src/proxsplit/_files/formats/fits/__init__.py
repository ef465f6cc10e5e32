"""FITS, through astropy. Rows keep the order of the file, which its world coordinates refer to."""

from .reading import open_array, open_sources
from .writing import tile_writer, write

__all__ = ["open_array", "open_sources", "tile_writer", "write"]
