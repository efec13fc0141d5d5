"""Thread counts for BLAS and for our own kernels.

The NumPy and SciPy wheels each carry an OpenBLAS, and their idle threads spin against each other.
While a solve runs, NumPy's is held at one thread and SciPy's, which the kernels call, does the work.
Our own parallel loops are `nogil` kernels on a thread pool, with BLAS held at one thread meanwhile.
BLAS thread counts belong to the process, so overlapping requests get the smallest of their counts,
and the last one to end puts back what the first one found.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from . import cgroups

_lock = threading.Lock()
_requests: list[int] = []
_found: list[int] = []
_allowed: ContextVar[int | None] = ContextVar("hybridopt_threads", default=None)


@cache
def _libraries() -> list[tuple[Any, bool]]:
    """Return each loaded BLAS, and whether it is NumPy's private copy."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
    from threadpoolctl import ThreadpoolController

    loaded = ThreadpoolController().select(user_api="blas").lib_controllers
    return [(blas, not {"numpy", "numpy.libs"}.isdisjoint(Path(blas.filepath).parts[-3:])) for blas in loaded]


_quota = cache(cgroups.cpu_quota)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def count() -> int:
    """Return the number of threads that the running solve may use; outside one, as many as BLAS has."""
    if allowed := _allowed.get():
        return allowed
    with _lock:
        counts = _found if _requests else [blas.get_num_threads() for blas, _ in _libraries()]
        return min(cores(), max(counts, default=cores()))


def _apply() -> None:
    for (blas, is_numpys), before in zip(_libraries(), _found, strict=True):
        if (wanted := before if not _requests else 1 if is_numpys else min(_requests)) != blas.get_num_threads():
            # From threadpoolctl 3.8 on, the first thread that sets OpenBLAS's count owns it until it lets go.
            release = getattr(blas, "clear_controlling_thread", lambda force: None)
            release(force=True)
            blas.set_num_threads(wanted)
            release(force=True)


@contextmanager
def limit_blas(threads: int) -> Iterator[None]:
    """Run the body with BLAS on at most `threads` threads, whatever our own kernels use."""
    with _lock:
        if not _requests:
            _found[:] = [blas.get_num_threads() for blas, _ in _libraries()]
        _requests.append(threads)
        _apply()
    try:
        yield
    finally:
        with _lock:
            _requests.remove(threads)
            _apply()


@contextmanager
def limit(threads: int | None = None) -> Iterator[None]:
    """Run the body on at most `threads` threads, by default on `count()`."""
    threads = min(threads, cores()) if threads else count()
    token = _allowed.set(threads)
    try:
        with limit_blas(threads):
            yield
    finally:
        _allowed.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="hybridopt")


def share(task: Callable[[int, int], object], parts: int) -> None:
    """Call `task(part, parts)` for each part at once. The task should be a `nogil` kernel."""
    if parts == 1:
        task(0, 1)
        return
    with limit(1):
        others = [_pool(os.getpid()).submit(task, part, parts) for part in range(1, parts)]
        try:
            task(0, parts)
        finally:
            wait(others)
        for other in others:
            other.result()
