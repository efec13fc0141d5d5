"""`hybridopt verify`"""

import argparse

from ..reporting.text import exit_code, print_json, print_summary, safe
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "verify", "check a solution or a certificate against its problem", run)
    shared.add_problem(parser)
    parser.add_argument(
        "solution", metavar="SOLUTION", help="a file from 'solve --solution' (text or .npz) or from CSDP"
    )
    shared.add_tolerance(parser)
    shared.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from .. import formats
    from ..engine import pipeline

    pipeline.new_run(arguments.tol)  # refuses a bad tolerance before any reading
    problem = formats.read(arguments.file)
    result = pipeline.verify(problem, arguments.solution, tol=arguments.tol)
    if arguments.json:
        print_json(result.to_dict())
    else:
        has_integers = bool(getattr(problem, "integers", ()))
        print_summary(result, omit=("method", "iterations", "seconds", *("bound", "gap", "nodes") * has_integers))
        for text in result.notes if has_integers else ():
            print(safe(text))
    return exit_code(result.status)
