"""How much memory is free, and refusal of work that needs more."""

import math
import os
import re
import sys
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ..errors import InputError, TooLargeError
from . import cgroups

_LIMIT_VARIABLE = "HYBRIDOPT_MEMORY_GB"
_FRESH = 0.25  # seconds for which a reading is kept, since a small solve asks a dozen times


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
    return min(_free_in_system(), cgroups.free_memory(), _below_process_limits())


def _kilobytes(path: str, name: str) -> float | None:
    with suppress(OSError):
        if found := re.search(rf"{name}:\s*(\d+) kB".encode(), Path(path).read_bytes()):
            return 1024.0 * int(found[1])
    return None


def _free_in_system() -> float:
    if (free := _kilobytes("/proc/meminfo", "MemAvailable")) is not None:
        return free
    import psutil  # slow to import, and Linux needs none

    return float(psutil.virtual_memory().available)


def _below_process_limits() -> float:
    """Return what `ulimit -v` and `ulimit -d` leave."""
    if sys.platform == "win32":
        return math.inf
    import resource

    free = math.inf
    for kind, usage in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free = min(free, limit - (_kilobytes("/proc/self/status", usage) or 0.0))
    return max(free, 0.0)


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
