"""The command line: arguments, messages and exit codes."""

from .program import main

__all__ = ["main"]
