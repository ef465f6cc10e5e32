"""Ctrl-C while the command is still loading. In any other program, importing this does nothing.

The package is imported before `main` runs, which takes a second, so its first import has to be this one.
"""

import os
import signal
import sys

INTERRUPTED = "proxsplit: interrupted\n"


def _is_the_command() -> bool:
    first = sys.argv[0] if sys.argv else ""
    if first == "-m":  # Python is still looking for the module, whose name stands before its arguments.
        return sys.orig_argv[-len(sys.argv)] in ("proxsplit", "-mproxsplit")
    return os.path.basename(first) == "proxsplit"


def _leave(number: int, frame: object) -> None:
    os.write(2, INTERRUPTED.encode())
    os._exit(128 + number)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
