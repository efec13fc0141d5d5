"""`hybridopt methods`"""

import argparse

from ..engine.options import describe
from ..engine.result import plain
from ..reporting.text import print_json, safe
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "methods", "list the installed methods and their options", run)
    parser.add_argument("name", nargs="?", metavar="METHOD", help="show this one only")
    shared.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..engine import registry

    solvers = [registry.find(arguments.name)] if arguments.name else list(registry.methods().values())
    if arguments.json:
        listing = {
            solver.name: {
                "summary": solver.summary,
                "accepts": [kind.__name__ for kind in solver.accepts],
                "options": [option._asdict() for option in describe(solver.options)],
            }
            for solver in solvers
        }
        print_json(plain(listing))
        return 0
    for solver in solvers:
        print(safe(f"{solver.name}: {solver.summary}"))
        for option in describe(solver.options):
            default = "" if option.default is None else f" (default {str(option.default).lower()})"
            print(safe(f"    -o {option.name}={option.values}{default}"))
            print(safe(f"         {option.help}"))
    return 0
