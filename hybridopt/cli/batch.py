"""`hybridopt batch`"""

import argparse
import glob
import os
from collections import Counter
from typing import Any

from ..reporting.text import exit_code, print_table
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "batch", "solve many problems; a rerun skips what is done", run)
    parser.add_argument("files", nargs="+", metavar="FILE", help="the problems, or patterns such as *.dat-s")
    parser.add_argument("--output", required=True, metavar="OUT", help="the JSON Lines file to append results to")
    parser.add_argument("--jobs", type=int, metavar="N", help="local processes; default: one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    shared.add_solver_settings(parser)
    parser.add_argument("--quiet", action="store_true", help="print the summary only")


def _expanded(names: list[str]) -> list[str]:
    """Windows's shells hand patterns on as they are. A file's own name is never one."""
    return [
        path for name in names for path in ([] if os.path.lexists(name) else sorted(glob.glob(name))) or [name]
    ]


def run(arguments: argparse.Namespace) -> int:
    from ..batch import solve_batch
    from ..engine import pipeline

    options = shared.method_options(arguments)
    pipeline.choose(arguments.method, options)  # so that no -o can pass for one of the keywords below
    names = ("output", "jobs", "scheduler", "tol", "time_limit", "max_iter", "threads")
    settings: dict[str, Any] = {name: getattr(arguments, name) for name in names}
    settings.update(options)
    rows = solve_batch(_expanded(arguments.files), arguments.method, progress=not arguments.quiet, **settings)
    print_table(Counter(row["status"] for row in rows))
    return max(exit_code(row["status"]) for row in rows)
