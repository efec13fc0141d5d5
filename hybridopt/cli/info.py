"""`hybridopt info`"""

import argparse

from ..reporting.text import print_json, print_table
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "info", "show a problem's sizes and structure", run)
    shared.add_problem(parser)
    shared.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from .. import formats

    (print_json if arguments.json else print_table)(formats.read(arguments.file).facts())
    return 0
