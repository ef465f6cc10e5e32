"""The optional packages that tiles need."""

import importlib
from typing import Any


def require(name: str) -> Any:
    """Import a module of the `distributed` extra, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"working in tiles needs {name.partition('.')[0]}; run: pip install 'proxsplit[distributed]'"
        ) from error
