"""A certificate's steps within a solution file: `steps_side`, and a table `steps` of step, index and value.

In CSDP's layout they are comments at the end: `* steps VERSION SIDE`, and then `* STEP INDEX VALUE` for each.
"""

import re
from typing import Any

import numpy as np

from hybridopt.errors import InputError
from hybridopt.storage import named
from hybridopt.storage.containers import container
from hybridopt.storage.source import PathLike, Source, load
from hybridopt.validate import real_array

from .steps import ExposingVector, FacialSteps, Side

_VERSION = 1
_HEADING = re.compile(rb"^\* steps ([0-9]{1,9}) (\S+)", re.MULTILINE)


def as_arrays(chain: FacialSteps | None) -> dict[str, Any]:
    if chain is None:
        return {}
    table = [np.c_[np.full(len(step.places), k), step.places, step.values] for k, step in enumerate(chain.steps)]
    return {"steps_version": _VERSION, "steps_side": chain.side.value, "steps": np.vstack(table)}


def as_comments(chain: FacialSteps | None) -> bytes:
    if chain is None:
        return b""
    lines = (f"* {k:.0f} {index:.0f} {value!r}\n" for k, index, value in as_arrays(chain)["steps"].tolist())
    return f"* steps {_VERSION} {chain.side}\n{''.join(lines)}".encode()


def read(path: PathLike) -> FacialSteps | None:
    if str(path) == "-":  # standard input cannot be read twice
        return None
    source = load(path)
    values = _from_comments(source) if container(source) is None else named.parse(source)
    if "steps" not in values:
        return None
    named.require(source, values, ["steps_version", "steps_side"], "a certificate with steps")
    source.require_version(values["steps_version"], _VERSION)
    if str(values["steps_side"]) not in tuple(Side):
        raise source.error("the side of the steps must be primal or dual")
    try:
        table = real_array(values["steps"], "the table of steps")
    except InputError as error:
        raise source.error(str(error)) from None
    if table.shape[1:] != (3,) or np.any(table[:, :2] != np.clip(np.floor(table[:, :2]), 0, 2**53)):
        raise source.error("each row of the steps must be a step and an index, counted from 0, and a value")
    rows = (table[table[:, 0] == k] for k in np.unique(table[:, 0]))
    return FacialSteps(
        Side(str(values["steps_side"])), tuple(ExposingVector(r[:, 1].astype(np.int64), r[:, 2]) for r in rows)
    )


def _from_comments(source: Source) -> dict[str, Any]:
    if (heading := _HEADING.search(source.data)) is None:
        return {}
    try:
        lines = source.data[heading.end() :].splitlines()
        table = [[float(word) for word in line.split()[1:]] for line in lines if line.strip()]
    except ValueError:
        raise source.error("the steps have something that is not a number") from None
    return {"steps_version": int(heading[1]), "steps_side": heading[2].decode(errors="replace"), "steps": table}


def require_fit(chain: FacialSteps, rows: int, variables: int) -> None:
    length = rows if chain.side is Side.PRIMAL else variables
    if any(step.places.max(initial=0) >= length for step in chain.steps):
        raise InputError(f"the steps of this certificate have an index beyond the problem's {length}")
