"""Reading and writing problems and solutions."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any

from ..errors import InputError, InputWarning
from ..storage.containers import container
from ..storage.source import PathLike, Source, ending, load
from . import cbf

if TYPE_CHECKING:
    from ..conic.problem import Conic
    from ..conic.sdp.problem import SDP
    from ..engine.problem import Problem

_SDP_ENDINGS = (".mat", ".dat-s", ".dat")  # for which a conic problem is lifted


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
    if cbf.recognises(source):
        from .cbf import reading

        return reading.parse(source)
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
    if {"A", "b"} <= values.keys() <= {"A", "b", "c", "C", "pars"}:  # any other key might have been a bound
        from . import sedumi

        return sedumi.parse(source, values)
    raise source.error(f"its keys ({' '.join(values) or 'none'}) are not those of a problem")


def write(problem: Problem, path: PathLike) -> None:
    """Write an SDP or a conic problem. The name picks the format: .mat is SeDuMi's, and .cbf is CBF.

    Any other is SDPA's sparse format for an SDP, and CBF for a `Conic`. Add .gz to compress.
    A two-trust-region problem goes to .npz, .mat or .json.
    """
    from ..conic.problem import Conic
    from ..conic.sdp.problem import SDP
    from ..trust_region.problem import TwoTrustRegion

    if isinstance(problem, TwoTrustRegion):
        from ..trust_region import problem_file

        return problem_file.write(problem, path)
    if not isinstance(problem, SDP | Conic):
        raise InputError(f"cannot write a {type(problem).__name__} to a file")
    if ending(path) in (".npz", ".json"):
        raise InputError(
            f"cannot write {os.fspath(path)}: an SDP goes to an SDPA file (.dat-s), to .mat or to .cbf"
        )
    if ending(path) == ".cbf" or (isinstance(problem, Conic) and ending(path) not in _SDP_ENDINGS):
        from ..conic.transforms.to_conic import conic_form
        from .cbf import writing

        sense, constant, _ = problem.convention
        return writing.write(conic_form(problem.stated).conic, path, sense, constant, problem.integers)
    if problem.integers and ending(path) == ".mat":
        raise InputError(f"cannot write {os.fspath(path)}: only .cbf and .dat-s have integer variables")
    sdp = problem if isinstance(problem, SDP) else _as_lmi(problem, path)
    if ending(path) == ".mat":
        from . import sedumi

        return sedumi.write(sdp, path)
    from . import sdpa

    sdpa.write(sdp, path)
    if problem.convention.sense < 0:
        cause = "this format can only minimise, so the optimal value changes sign"
        warnings.warn(f"{os.fspath(path)}: {cause}", InputWarning, stacklevel=2)


def _as_lmi(problem: Conic, path: PathLike) -> SDP:
    from ..conic.sdp.problem import SDP
    from ..conic.transforms.lifting import lifting_as_lmi

    if not problem.conic.lifts:
        raise InputError(f"cannot write {os.fspath(path)}: only .cbf has exponential and power cones")
    if problem.constant:
        raise InputError(f"cannot write {os.fspath(path)}: only .cbf has a constant in the objective")
    return SDP.of(lifting_as_lmi(problem.conic).blocks).with_integers(problem.integers)
