"""Tells whoever asked that kernels are being compiled. Listening does not import Numba."""

from collections.abc import Callable

listeners: list[Callable[[], object]] = []


def announce() -> None:
    """Call each listener, once."""
    while listeners:
        listeners.pop()()
