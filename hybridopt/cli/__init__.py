"""The command line: parsing and printing only. Commands import the numerical code when they run."""

import argparse
import errno
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from ..reporting.text import complain
from ..runtime import compiling
from . import batch, compile, convert, generate, info, methods, nearcorr, sof, solve, verify
from .interrupts import INTERRUPTED, end_on_second

_COMMANDS = (
    solve,
    batch,
    verify,
    info,
    convert,
    generate,
    sof,
    nearcorr,
    methods,
    compile,
)
_BAD_INPUT, _BROKEN_PIPE = 2, 141
_RARE_COLLECTIONS = 100_000
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="hybridopt", description="Semidefinite programming with verified answers.")
    parser.add_argument("--version", action="version", version=f"hybridopt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    return parser


def _announce_compiling() -> None:
    complain("compiling kernels that this problem needs; they are cached, and 'hybridopt compile' builds them all")


def _discard_output() -> None:
    """Python would try once more to write it at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
            arguments = _parser().parse_args(argv)
            is_told, before = not getattr(arguments, "quiet", False), (compiling.misses, compiling.seconds)
            if is_told and arguments.run is not compile.run:
                compiling.listeners.append(_announce_compiling)
            code = arguments.run(arguments)
            if is_told and compiling.misses > before[0] and arguments.run is not compile.run:
                complain(f"compiling kernels took {compiling.seconds - before[1]:.1f} s of that")
            sys.stdout.flush()
            return code
    except InputError as error:
        complain(f"error: {error}")
        return _BAD_INPUT
    except MemoryError:
        complain("error: the problem does not fit in memory")
        return _BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _BROKEN_PIPE
    except OSError as error:
        if error.errno not in _DISK_ERRORS or error.filename:  # our own files' errors come as `InputError`
            raise
        _discard_output()
        complain(f"error: cannot write standard output: {error.strerror}")
        return _BAD_INPUT
    finally:
        compiling.listeners.clear()


def program() -> int:
    """Run `main` as the whole process."""
    # Importing Numba makes many lasting objects. Searching them for cycles, then and at exit, is wasted.
    gc.set_threshold(_RARE_COLLECTIONS)
    end_on_second()
    code = main()
    gc.freeze()
    return code
