"""How large an image may be, judged from its shape alone."""

import math
from collections.abc import Iterator
from pathlib import Path

from .errors import Refusal

MAX_SAMPLES = 2**36

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_VERSION_1 = ("limit_in_bytes", "usage_in_bytes", "total_inactive_file")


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
    """Return the bytes that this process can take without swapping or passing a container's limit."""
    import psutil

    return max(0, min([psutil.virtual_memory().available, *_cgroup_headroom()]))


def _cgroup_headroom() -> Iterator[int]:
    """Yield what is left under each limit on this process's control group and its ancestors."""
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            root, limit, usage, cache = _CGROUPS, "max", "current", "inactive_file"
        elif "memory" in controllers.split(","):
            root, limit, usage, cache = _CGROUPS / "memory", *_VERSION_1
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            try:
                allowed, used = (int((folder / f"memory.{name}").read_text()) for name in (limit, usage))
                statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            except (OSError, ValueError):  # Not mounted here, or the limit is "max".
                continue
            yield allowed - used + int(statistics.get(cache, 0))
