"""TIFF, with the dialects of ImageJ and OME."""

from .reading import open_array, open_sources
from .tiles import tile_writer
from .writing import write

__all__ = ["open_array", "open_sources", "tile_writer", "write"]
