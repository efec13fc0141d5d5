"""Printing for people and for programs."""

import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TextIO

from ..engine.result import Result, Status

_ANSWERED = (
    Status.OPTIMAL,
    Status.LOCAL_OPTIMUM,
    Status.FEASIBLE,
    Status.PRIMAL_INFEASIBLE,
    Status.DUAL_INFEASIBLE,
)
_MEANINGS = {
    Status.OPTIMAL: "verified to the tolerance",
    Status.LOCAL_OPTIMUM: "the KKT conditions hold; there is no global proof",
    Status.PRIMAL_INFEASIBLE: "no point satisfies the constraints; the certificate was checked",
    Status.DUAL_INFEASIBLE: "the dual is infeasible, as for an unbounded problem; the certificate was checked",
}
_OF_INTEGERS = {
    Status.OPTIMAL: "the point is verified, and so is the bound of every node",
    Status.FEASIBLE: "the point is verified; that it is the best was not checked",
    Status.PRIMAL_INFEASIBLE: "no integer point satisfies the constraints; every node's certificate was checked",
    Status.DUAL_INFEASIBLE: "the problem is unbounded; an integer point and a whole ray were checked",
}
_MOST_SHOWN = 12  # numbers of a vector in a summary


def safe(text: object, stream: TextIO | None = None) -> str:
    """Return text with control characters escaped, so that a file's name or content cannot drive a terminal."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def complain(message: str) -> None:
    with suppress(OSError):  # the work must go on though its remarks cannot be written
        print(f"hybridopt: {safe(message, sys.stderr)}", file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def _shown(name: str, value: Any, between_records: str = "; ") -> str:
    if isinstance(value, list):
        more = [f"... ({len(value)} in all)"] if len(value) > _MOST_SHOWN else []
        first = value[0] if value else None
        separator = between_records if isinstance(first, dict) else "; " if isinstance(first, list) else "  "
        return separator.join([_shown(name, item) for item in value[:_MOST_SHOWN]] + more) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(key, item)}" for key, item in value.items())
    if isinstance(value, float):
        brief = "error" in name or "residual" in name or name == "gap"
        return f"{value:.1e}" if brief else f"{value:.3f}" if "seconds" in name else f"{value:.10g}"
    return "-" if value is None else safe(value)


def print_table(rows: Mapping[str, Any]) -> None:
    """Print a name and its value on each line. A list of records takes a line for each record."""
    width = max(map(len, rows), default=0)
    for name, value in rows.items():
        shown = _shown(name, value, between_records="\n" + " " * (width + 2))
        print(f"{safe(name).replace('_', ' '):{width}}  {shown}")


def print_summary(result: Result, omit: tuple[str, ...] = ()) -> None:
    rows = result.to_dict()
    has_errors = "errors" in rows or "kkt_residual" in rows
    no_verdict = "no verdict; these are the true errors of the best point" if has_errors else "no verdict"
    meaning = _MEANINGS.get(result.status, no_verdict)
    if "nodes" in rows and "bound" in rows:
        found = "there is no feasible point to show" if rows["objective"] is None else "the point is feasible"
        meaning = _OF_INTEGERS.get(result.status, f"no verdict; {found}")
    rows["status"] = f"{result.status} ({meaning})"
    if "certificate_error" in rows:
        omit += ("objective", "dual_objective", "errors")
    rows |= rows["details"]
    print_table({name: value for name, value in rows.items() if name not in ("notes", "details", *omit)})


def exit_code(status: str) -> int:
    return 0 if status in _ANSWERED else 130 if status == Status.INTERRUPTED else 1
