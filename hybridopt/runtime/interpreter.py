"""Starting another Python that sees the same packages."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from ..errors import InputError

_PATIENCE = 20  # seconds for an interpreter to print a line, even from a slow network disk


@cache
def _is_python(path: str) -> bool:
    if "python" in os.path.basename(path).lower():
        return os.access(path, os.X_OK)
    with suppress(OSError, subprocess.TimeoutExpired):
        command = [path, "-c", "print(6 * 7)"]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE)
        return done.stdout.split() == [b"42"]
    return False


def executable() -> str:
    """Return `sys.executable`. In a frozen program, or one that embeds Python, that is the program itself."""
    if getattr(sys, "frozen", False) or not sys.executable or not _is_python(sys.executable):
        raise InputError(
            f"worker processes cannot start, because sys.executable ({sys.executable!r}) is not a Python "
            "interpreter; set it to one that has hybridopt, or call hybridopt.solve for each problem"
        )
    return sys.executable


def start(
    arguments: Sequence[str], variables: Mapping[str, str] | None = None, **streams: Any
) -> "subprocess.Popen[bytes]":
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), **(variables or {})}
    return subprocess.Popen([executable(), "-P", *arguments], env=environment, **streams)
