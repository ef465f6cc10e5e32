"""One-line errors that name the file, in place of what the libraries raise and log."""

import importlib
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

StrPath = str | os.PathLike[str]


class Refusal(ValueError):
    """A cause in our own words, which lacks only the name of the file."""


def require(name: str, extra: str = "distributed") -> Any:
    """Import an optional module, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(f"this needs {package}; run: pip install 'proxsplit[{extra}]'") from error


def damaged(detail: object) -> Refusal:
    return Refusal(f"the file is truncated or corrupt ({' '.join(str(detail).split())})")


def system_error(path: StrPath, action: str, error: OSError) -> OSError:
    """Reword an error of the operating system, keeping its class and number."""
    cause = error.strerror or str(error) or type(error).__name__
    reworded = type(error)(f"{path}: cannot {action}: {cause[0].lower()}{cause[1:]}")
    reworded.errno = error.errno
    return reworded


@contextmanager
def reading(path: StrPath) -> Iterator[None]:
    """Turn any failure to read `path` into an OSError or ValueError of one line."""
    try:
        yield
    except Refusal as error:
        raise ValueError(f"{path}: {error}") from None
    except (ImportError, Warning):
        raise
    except MemoryError:
        raise ValueError(f"{path}: there is not enough memory to read it") from None
    except Exception as error:  # Given bad bytes, a decoder may raise anything.
        if isinstance(error, OSError) and error.errno:
            raise system_error(path, "read", error) from None
        raise ValueError(f"{path}: {damaged(str(error) or type(error).__name__)}") from error


@contextmanager
def held_log(name: str) -> Iterator[list[str]]:
    """Collect the warnings that a library logs from this thread, in place of printing them."""
    messages: list[str] = []
    thread = threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread or record.levelno < logging.WARNING:
            return True
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger(name)
    logger.addFilter(hold)
    try:
        yield messages
    finally:
        logger.removeFilter(hold)
