"""What is known of the compiler's work. Asking does not import Numba."""

from collections.abc import Callable

listeners: list[Callable[[], object]] = []
seconds = 0.0  # spent so far on compiling and loading kernels


def announce() -> None:
    """Call each listener, once."""
    while listeners:
        listeners.pop()()
