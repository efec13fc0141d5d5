"""Thread counts for BLAS and for our own kernels.

The NumPy and SciPy wheels each carry an OpenBLAS, and their idle threads spin against each other.
While a solve runs, NumPy's is held at one thread and SciPy's, which the kernels call, does the work.
Our own parallel loops are `nogil` kernels on a thread pool, with BLAS held at one thread meanwhile.
A BLAS thread count belongs to the process, or with MKL and OpenMP to each thread. Requests that overlap there
get the smallest of their counts, and the last one to end puts back what the first one found.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from . import cgroups
from .pool import Pool

_lock = threading.Lock()
_this_thread = threading.local()
_allowed: ContextVar[int | None] = ContextVar("hybridopt_threads", default=None)


@cache
def _libraries() -> list[tuple[Any, bool]]:
    """Return each loaded BLAS, and whether it is NumPy's private copy."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
    from threadpoolctl import ThreadpoolController

    loaded = ThreadpoolController().select(user_api="blas").lib_controllers
    return [(blas, not {"numpy", "numpy.libs"}.isdisjoint(Path(blas.filepath).parts[-3:])) for blas in loaded]


def _is_per_thread(blas: Any) -> bool:
    if blas.internal_api == "mkl":  # an older threadpoolctl sets MKL's count for the whole process
        return "MKL_Set_Num_Threads_Local" in blas.check_symbols
    return blas.internal_api == "openblas" and blas.threading_layer == "openmp"


class _Limits:
    """The requests on the libraries whose counts belong to the process, or on those of one thread."""

    def __init__(self, is_per_thread: bool) -> None:
        self._libraries = [item for item in _libraries() if _is_per_thread(item[0]) == is_per_thread]
        self._is_per_thread = is_per_thread
        self._requests: list[int] = []
        self._found: list[int] = []

    def unlimited(self) -> list[int]:
        """Return the counts that hold without our requests."""
        return self._found if self._requests else [blas.get_num_threads() for blas, _ in self._libraries]

    def add(self, threads: int) -> None:
        self._found = self.unlimited()
        self._requests.append(threads)
        self._apply()

    def remove(self, threads: int) -> None:
        self._requests.remove(threads)
        self._apply()

    def _apply(self) -> None:
        for (blas, is_numpys), before in zip(self._libraries, self._found, strict=True):
            wanted = before if not self._requests else 1 if is_numpys else min(self._requests)
            # An older threadpoolctl reports the count that any thread set last.
            if self._is_per_thread or wanted != blas.get_num_threads():
                # From threadpoolctl 3.8 on, the first thread that sets OpenBLAS's count owns it until it lets go.
                release = getattr(blas, "clear_controlling_thread", lambda force: None)
                release(force=True)
                blas.set_num_threads(wanted)
                release(force=True)


_of_process = cache(lambda: _Limits(is_per_thread=False))


def _limits() -> tuple[_Limits, _Limits]:
    if not hasattr(_this_thread, "limits"):
        _this_thread.limits = _of_process(), _Limits(is_per_thread=True)
    return _this_thread.limits


_quota = cache(cgroups.cpu_quota)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def count() -> int:
    """Return the number of threads that the running solve may use; outside one, as many as BLAS has."""
    if allowed := _allowed.get():
        return allowed
    with _lock:
        counts = [threads for limits in _limits() for threads in limits.unlimited()]
        return min(cores(), max(counts, default=cores()))


@contextmanager
def limit_blas(threads: int) -> Iterator[None]:
    """Run the body with BLAS on at most `threads` threads, whatever our own kernels use."""
    with _lock:
        for limits in _limits():
            limits.add(threads)
    try:
        yield
    finally:
        with _lock:
            for limits in _limits():
                limits.remove(threads)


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
def _pool(process: int) -> Pool:
    """One pool a process: a forked child inherits the pool but not its threads."""
    return Pool(cores())


def _on_one_thread(task: Callable[[int, int], object], part: int, parts: int) -> None:
    with limit(1):
        task(part, parts)


def share(task: Callable[[int, int], object], parts: int) -> None:
    """Call `task(part, parts)` for each part at once. The task should be a `nogil` kernel."""
    if parts == 1:
        task(0, 1)
        return
    with limit(1):
        others = [_pool(os.getpid()).submit(_on_one_thread, task, part, parts) for part in range(1, parts)]
        try:
            task(0, parts)
        finally:
            wait(others)
        for other in others:
            other.result()
