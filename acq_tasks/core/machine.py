"""The cores and memory that this process may use: its container's, not its host's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cores(root: Path = Path("/")) -> int:
    host = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (
        *_limits(root, "", "cpu.max"),
        *_limits(root, "cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    )
    return min([host or 1, *(math.ceil(quota / period) for quota, period in limits)])


def memory_bytes(root: Path = Path("/")) -> int:
    host = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = (*_limits(root, "", "memory.max"), *_limits(root, "memory", "memory.limit_in_bytes"))
    return min([host, *(size for (size,) in limits)])


def shards_at_once() -> int:
    return min(cores(), 4)


def _limits(root: Path, controller: str, *files: str) -> Iterator[list[int]]:
    """Yield the limits of the process's control groups. Those of version 2 name no controller."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents) if controller in controllers.split(",") else ():
                folder = root / "sys/fs/cgroup" / controller / group
                # No limit is written as "max" or as -1.
                with suppress(OSError, ValueError):
                    numbers = [int(n) for f in files for n in (folder / f).read_text().split()]
                    if numbers[0] > 0:
                        yield numbers
