"""Reading and writing problems and solutions."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..storage.containers import container
from ..storage.source import PathLike, Source, ending, load

if TYPE_CHECKING:
    from ..engine.problem import Problem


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
    from ..storage import named

    values = named.parse(source)
    if "K" in values or "At" in values:
        from . import sedumi

        return sedumi.parse(source, values)
    if {"delta1", "delta2"} & values.keys() or {"A", "a", "B"} <= values.keys():
        from ..trust_region import problem_file

        return problem_file.parse(source, values)
    raise source.error(f"its keys ({' '.join(values) or 'none'}) are not those of a problem")


def write(problem: Problem, path: PathLike) -> None:
    """Write an SDP: for SeDuMi if the name ends in .mat, or else in SDPA's sparse format. Add .gz to compress.

    A two-trust-region problem goes to .npz, .mat or .json.
    """
    from ..conic.sdp.problem import SDP
    from ..trust_region.problem import TwoTrustRegion
    from . import sdpa

    if isinstance(problem, TwoTrustRegion):
        from ..trust_region import problem_file

        return problem_file.write(problem, path)
    if not isinstance(problem, SDP):
        raise InputError(f"cannot write a {type(problem).__name__} to a file")
    if ending(path) in (".npz", ".json"):
        raise InputError(f"cannot write {os.fspath(path)}: an SDP goes to an SDPA file (.dat-s) or to .mat")
    if ending(path) == ".mat":
        from . import sedumi

        sedumi.write(problem, path)
    else:
        sdpa.write(problem, path)
