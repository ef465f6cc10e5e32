"""`proxsplit info`."""

import argparse
import platform
from importlib import metadata

from .. import _kernels
from .messages import say

_DEPENDENCIES = ("NumPy", "SciPy", "PyWavelets", "tifffile", "imagecodecs", "Pillow", "Dask", "Zarr")
_READERS = ("nd2", "czifile", "liffile", "astropy")


def version(distribution: str, missing: str = "unknown (not installed)") -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return missing


def run(arguments: argparse.Namespace) -> int:
    rows = {
        "proxsplit": version("proxsplit"),
        "SIMD level": f"{_kernels.simd_level()} (available: {', '.join(_kernels.simd_levels())})",
        "threads": _kernels.threads(),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    } | {name: version(name, missing="not installed") for name in (*_DEPENDENCIES, *_READERS)}
    for name, value in rows.items():
        say(f"{name:<12} {value}")
    return 0
