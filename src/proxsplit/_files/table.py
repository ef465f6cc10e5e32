"""The table of formats. The module of a format, in `formats/`, defines what its row calls for:

``open_sources(path)``          always: a context that yields a `Source` for each image in the file
``open_array(path, series)``    if a source is `sliceable`: a context that yields its pixels, unread
``write(file, image, ...)``     if `writable`: returns the names of the metadata that it kept
``tile_writer``                 with `tiles`

A format that is kept as a folder has ``check_target``, ``write_store`` and ``TileStore`` for the last two.
"""

import importlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from .errors import StrPath


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()  # A file starts with one of these,
    markers: tuple[str, ...] = ()  # or a folder holds one of these.
    writable: bool = True
    picture: tuple[int, int] | None = None  # If it holds only one unsigned picture: most bits, longest side.
    alpha: bool = False
    lacks: tuple[str, ...] = ()  # types of sample, which become floats
    tiles: bool = False  # Whether it can be written tile by tile.

    @property
    def module(self) -> Any:
        return importlib.import_module(f"{__package__}.formats.{self.name.lower()}")


FORMATS = (
    Format("PNG", (".png",), (b"\x89PNG\r\n\x1a\n",), picture=(16, 1_000_000), alpha=True),
    Format("TIFF", (".tif", ".tiff"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), alpha=True, tiles=True),
    Format("JPEG", (".jpg", ".jpeg"), (b"\xff\xd8\xff",), picture=(8, 65_500)),
    Format("NPY", (".npy",), (b"\x93NUMPY",)),
    Format("Zarr", (".zarr",), markers=("zarr.json", ".zarray", ".zgroup"), tiles=True),
    Format("FITS", (".fits", ".fit", ".fts"), (b"SIMPLE  =",), lacks=("float16",), tiles=True),
    Format("ND2", (".nd2",), (b"\xda\xce\xbe\n",), writable=False),
    Format("CZI", (".czi",), (b"ZISRAWFILE",), writable=False),
    Format("LIF", (".lif",), (b"p\0\0\0",), writable=False),
)


def named_format(path: StrPath) -> Format | None:
    """Return the format that the suffix of a name stands for, if any."""
    return next((row for row in FORMATS if Path(path).suffix.lower() in row.suffixes), None)


def asks_for_ome(path: StrPath) -> bool:
    return Path(Path(path).stem).suffix.lower() == ".ome"


def stored_format(path: StrPath) -> Format | None:
    """Return the format that the first bytes of a file announce, or the entries of a folder, if any."""
    if is_store(path):
        return next(row for row in FORMATS if any(Path(path, name).is_file() for name in row.markers))
    with open(path, "rb") as file:
        start = file.read(16)
    return next((row for row in FORMATS if start.startswith(row.signatures)), None)


def is_store(path: StrPath) -> bool:
    """Whether this is an image that is kept as a folder."""
    return os.path.isdir(path) and any(Path(path, name).is_file() for row in FORMATS for name in row.markers)
