"""The limits that a container or a batch system sets on this process, through Linux's control groups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")
# For each version: the files of the limit and the usage, and the entry for the cache that can be given back.
_MEMORY = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    2: ("memory.max", "memory.current", "inactive_file"),
}
_CPU = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}


def memory_headroom() -> Iterator[int]:
    """Yield the bytes that are left under each limit."""
    for version, folder in _groups("memory"):
        limit, usage, cache = _MEMORY[version]
        with suppress(OSError, ValueError):  # Not mounted here, or the limit is "max".
            allowed, used = (int((folder / name).read_text()) for name in (limit, usage))
            statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            yield allowed - used + int(statistics.get(cache, 0))


def cpu_quotas() -> Iterator[int]:
    """Yield the cores that each quota pays for, rounded up."""
    for version, folder in _groups("cpu"):
        with suppress(OSError, ValueError):
            quota, period = (int(n) for name in _CPU[version] for n in (folder / name).read_text().split())
            if quota > 0 < period:
                yield math.ceil(quota / period)


def _groups(controller: str) -> Iterator[tuple[int, Path]]:
    """Yield the version and the folder of this process's group, and of its ancestors."""
    with suppress(OSError, ValueError):
        for membership in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = membership.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _ROOT / controller if controllers else _ROOT, Path(group.lstrip("/"))
                yield from ((1 if controllers else 2, root / level) for level in (own, *own.parents))
