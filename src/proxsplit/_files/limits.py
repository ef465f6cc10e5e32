"""How large an image may be, judged from its shape alone."""

import math
import resource
import sys
from collections.abc import Iterator
from typing import Any

from .. import _kernels
from .._cgroups import memory_headroom
from .errors import Refusal

MAX_SAMPLES = 2**36
# Address space that a run takes beyond its arrays: libraries that load on use, and for each thread a stack
# and an arena of the allocator. With too little, tests/cli/test_limits.py ends in "not enough memory".
_LIBRARIES, _THREAD = 128 << 20, 80 << 20


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse a shape of more than `MAX_SAMPLES` samples."""
    if math.prod(shape) > MAX_SAMPLES:
        raise Refusal(
            f"the image is too large: {'×'.join(map(str, shape))} is past the size limit of "
            f"{MAX_SAMPLES:,} samples; split it into parts"
        )


def check_memory(nbytes: int) -> None:
    """Refuse work that needs more memory than is available."""
    available = available_memory()
    if nbytes > available:
        raise Refusal(
            f"the image is too large: it needs {nbytes / 2**30:.3g} GiB of memory and "
            f"{available / 2**30:.3g} GiB is available; work on it in tiles, or free some memory"
        )


def available_memory() -> int:
    """Return the bytes that this process can take without swapping or passing a limit that is set on it."""
    import psutil

    return max(
        0, min([psutil.virtual_memory().available, *memory_headroom(), *_ulimit_headroom(psutil.Process())])
    )


def _ulimit_headroom(process: Any) -> Iterator[int]:
    """Yield what is left under ``ulimit -v`` and ``ulimit -d``, which only Linux enforces."""
    for kind, name in {resource.RLIMIT_AS: "vms", resource.RLIMIT_DATA: "data"}.items():
        if sys.platform == "linux" and (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - getattr(process.memory_info(), name) - _LIBRARIES - _THREAD * _kernels.threads()
