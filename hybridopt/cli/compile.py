"""`hybridopt compile`, and the help that a first solve gets from another core."""

import argparse
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from ..errors import InputError
from ..runtime import compiling, threads
from . import arguments as shared

_MOST_HELPERS = 3  # each takes some hundreds of megabytes
_WITH_SCHUR_MATRIX = ("auto", "ipm", "inexact", "sdpcut", "hybrid")


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "compile", "compile the kernels now, so that no solve has to", run)
    parser.add_argument("--quiet", action="store_true", help="print nothing")


def _start(jobs: Sequence[str], stack: ExitStack) -> None:
    from ..warming import in_background

    with suppress(InputError, OSError):  # without a helper, this process compiles it all
        stack.callback(stack.enter_context(in_background(jobs)).kill)


@contextmanager
def helped(method: str, allowed_threads: int | None) -> Iterator[None]:
    """If the body meets an empty cache, another process compiles the kernels that it will need last."""
    with ExitStack() as stack:
        if method in _WITH_SCHUR_MATRIX and min(allowed_threads or 2, threads.cores()) > 1:
            compiling.listeners.append(lambda: _start(["algebra"], stack))
        yield


def run(arguments: argparse.Namespace) -> int:
    from .. import warming

    began, names, count = time.perf_counter(), list(warming.JOBS), min(threads.cores() - 1, _MOST_HELPERS)
    with ExitStack() as stack:
        for k in range(count):
            _start(names[::-1][k::count], stack)
        warming.run(names)
    if not arguments.quiet:
        print(f"the kernels are compiled and cached ({time.perf_counter() - began:.0f} s)")
    return 0
