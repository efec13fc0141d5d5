"""The limits of this process's control groups on Linux, as containers, Slurm and systemd set them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1: the files with the limit and the usage, and the lines of the file cache.
# The system drops that cache, whether active or not, before it refuses memory.
_MEMORY = (
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.high", "memory.current", "(?:in)?active_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the process's own group and those above it, since each one's limit holds."""
    with suppress(OSError, ValueError):
        for _, controllers, own in (line.split(":", 2) for line in MEMBERSHIP.read_text().splitlines()):
            if not controllers or controller in controllers.split(","):
                path = Path(own.lstrip("/"))
                yield from (ROOT / controllers / part for part in (path, *path.parents))


def free_memory() -> float:
    free = math.inf
    for folder in _folders("memory"):
        for limit, usage, cache in _MEMORY:
            with suppress(OSError, ValueError):
                free = min(free, room := float((folder / limit).read_text()))
                cached = re.findall(rf"^{cache} (\d+)", (folder / "memory.stat").read_text(), re.MULTILINE)
                free = min(free, room - float((folder / usage).read_text()) + sum(map(float, cached)))
    return max(free, 0.0)


def cpu_quota() -> float:
    """Return how many cores' time the process may use."""
    quota = math.inf
    for folder in _folders("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                allowed, period = map(float, " ".join((folder / name).read_text() for name in files).split())
                quota = min(quota, allowed / period) if allowed > 0 else quota
    return quota
