"""Reading and writing problems and solutions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .containers import container
from .source import PathLike, Source, load

if TYPE_CHECKING:
    from ..problems import Problem


def read(path: PathLike) -> Any:
    """Read a problem from a file, or from standard input if `path` is "-".

    Format, compression and encoding are recognised by content. A file that is wrong or ambiguous raises
    `InputError`, with the line and the cause.
    """
    return parse(load(path))


def parse(source: Source) -> Problem:
    """Read a problem from a file's content."""
    if container(source) is not None:
        return _parse_named(source)
    from . import sdpa

    return sdpa.parse(source)


def _parse_named(source: Source) -> Problem:
    """The keys of an .npz, .mat or .json file tell which kind of problem it holds."""
    from . import named

    values = named.parse(source)
    raise source.error(f"its keys ({' '.join(values) or 'none'}) are not those of a problem")


def write(problem: Problem, path: PathLike) -> None:
    """Write an SDP in SDPA's sparse format, gzipped if the name ends in .gz."""
    from ..problems.sdp import SDP
    from . import sdpa

    if not isinstance(problem, SDP):
        raise InputError(f"cannot write a {type(problem).__name__} to a file")
    sdpa.write(problem, path)
