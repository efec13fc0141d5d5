"""What is known of the compiler's work. Asking does not import Numba."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

listeners: list[Callable[[], object]] = []
seconds = 0.0  # spent so far on compiling and loading kernels
misses = 0  # kernels that were not on disk


def announce() -> None:
    """Count a miss, and call each listener, once."""
    global misses
    misses += 1
    while listeners:
        listeners.pop()()


@contextmanager
def timed() -> Iterator[None]:
    global seconds
    began, before = time.perf_counter(), seconds
    try:
        yield
    finally:
        seconds = before + time.perf_counter() - began
