"""`hybridopt verify`"""

import argparse

from ..reporting.text import exit_code, print_json, print_summary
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
    result = pipeline.verify(formats.read(arguments.file), arguments.solution, tol=arguments.tol)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print_summary(result, omit=("method", "iterations", "seconds"))
    return exit_code(result.status)
