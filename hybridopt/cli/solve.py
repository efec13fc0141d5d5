"""`hybridopt solve`"""

import argparse
import os
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..reporting.log import showing
from ..reporting.text import exit_code, print_json, print_summary, print_table
from . import arguments as shared
from .compile import helped

if TYPE_CHECKING:
    from ..engine.monitor import Run


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "solve", "solve a problem", run)
    shared.add_problem(parser)
    shared.add_solver_settings(parser)
    parser.add_argument("--start", metavar="SOL", help="begin at this solution file")
    parser.add_argument("--solution", metavar="OUT", help="write the best point or the certificate here")
    parser.add_argument("--plot", metavar="OUT", help="draw the convergence into this .png, .svg or .pdf file")
    parser.add_argument(
        "--certify", action="store_true", help="prove bounds on the optimal value, despite rounding"
    )
    parser.add_argument(
        "--conflict", action="store_true", help="if infeasible, list a minimal set of constraints that is"
    )
    shared.add_json(parser)
    parser.add_argument("--quiet", action="store_true", help="print the summary only")


def run(arguments: argparse.Namespace) -> int:
    from .. import formats
    from ..engine import pipeline
    from ..reporting import plots
    from ..runtime import threads
    from ..storage.output import require_writable

    options = shared.method_options(arguments)
    pipeline.choose(arguments.method, options)
    state = pipeline.new_run(arguments.tol, arguments.time_limit, arguments.max_iter, arguments.threads)
    if arguments.solution is not None:
        require_writable(arguments.solution, inputs=[arguments.file, arguments.start])
    if arguments.plot is not None:
        plots.picture_format(arguments.plot)
        require_writable(arguments.plot, inputs=[arguments.file, arguments.start])
        if os.path.realpath(arguments.plot) == os.path.realpath(arguments.solution or ""):
            raise InputError("--plot and --solution name the same file")
    with helped(arguments.method, arguments.threads):
        problem = formats.read(arguments.file)
        if arguments.certify or arguments.conflict:
            from ..analysis.accepted import require_convex

            require_convex(problem, "--certify" if arguments.certify else "--conflict")
        if arguments.solution is not None:
            problem.require_storable(arguments.solution)
        with nullcontext() if arguments.json or arguments.quiet else showing(state):
            result = pipeline.execute(state, problem, arguments.method, options, arguments.start)
    extras: dict[str, Any] = {}
    try:
        if arguments.solution is not None:
            result.write(arguments.solution)
        if arguments.plot is not None:
            plots.plot(result, arguments.plot)
        if not state.is_interrupted:
            with threads.limit(state.threads):
                _analyse(arguments, result, state, extras)
    finally:
        if arguments.json:
            print_json(result.to_dict() | {name: found and found.to_dict() for name, found in extras.items()})
        else:
            print(end="" if arguments.quiet else "\n")
            print_summary(result)
            for name, found in extras.items():
                print()
                print_table(found.summary() if found else {name: f"none, since the status is {result.status}"})
    return exit_code(result.status)


def _analyse(arguments: argparse.Namespace, result: Any, state: "Run", extras: dict[str, Any]) -> None:
    """Each analysis gets what is left of the time limit. One that has ended is reported after Ctrl-C too."""
    if arguments.certify:
        from ..analysis.bounds.certify import certify

        extras["bounds"] = certify(result, time_limit=state.seconds_left)
    if arguments.conflict:
        from ..analysis.conflicts.conflict import find_conflict, has_conflict
        from ..analysis.solves import Solves

        extras["conflict"] = (
            find_conflict(result, Solves(state.seconds_left, state.tol)) if has_conflict(result) else None
        )
