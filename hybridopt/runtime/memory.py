"""How much memory is free, and refusal of work that needs more."""

import os
import re
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ..errors import InputError, TooLargeError

_LIMIT_VARIABLE = "HYBRIDOPT_MEMORY_GB"
_FRESH = 0.25  # seconds for which a reading is kept, since a small solve asks a dozen times
_ASSUMED = 16e9  # where the system does not tell
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> float:
    """Return the bytes that hybridopt may use."""
    if setting := os.environ.get(_LIMIT_VARIABLE):
        with suppress(ValueError):
            if float(setting) > 0:
                return float(setting) * 1e9
        raise InputError(f"{_LIMIT_VARIABLE} must be a positive number of gigabytes, not {setting!r}")
    return _measured(int(time.monotonic() / _FRESH))


@lru_cache(maxsize=1)
def _measured(period: int) -> float:
    limits = [_free_in_system()]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(float(Path(path).read_bytes()))
    return min(limits)


def _free_in_system() -> float:
    with suppress(OSError):
        if found := re.search(rb"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_bytes()):
            return 1024.0 * int(found[1])
    with suppress(AttributeError, OSError, ValueError):
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return _ASSUMED


def describe(size: float) -> str:
    """Return a byte count in words."""
    for unit, step in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= step:
            return f"{size / step:,.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def require(size: float, task: str) -> None:
    """Refuse `task` if it needs more bytes than are free."""
    free = available()
    if size > free:
        raise TooLargeError(f"{task} needs about {describe(size)} of memory, and {describe(free)} is free")
