"""`hybridopt convert`"""

import argparse

from ..reporting.text import complain
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "convert", "convert between SDPA and SeDuMi files", run)
    shared.add_problem(parser)
    parser.add_argument(
        "output", metavar="OUT", help="SeDuMi for .mat, otherwise sparse SDPA; add .gz to compress"
    )


def run(arguments: argparse.Namespace) -> int:
    from .. import formats
    from ..storage.output import require_writable
    from ..storage.source import ending

    require_writable(arguments.output, inputs=[arguments.file])
    problem = formats.read(arguments.file)
    formats.write(problem, arguments.output)
    if getattr(problem, "is_standard", None) == (ending(arguments.output) != ".mat"):
        complain("note: SDPA's primal is SeDuMi's dual, so the optimal value changes sign")
    return 0
