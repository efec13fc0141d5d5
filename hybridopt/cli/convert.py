"""`hybridopt convert`"""

import argparse

from ..reporting.text import complain
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "convert", "convert between SDPA, SeDuMi and CBF files", run)
    shared.add_problem(parser)
    parser.add_argument(
        "output", metavar="OUT", help="SeDuMi for .mat, CBF for .cbf, sparse SDPA for .dat-s; add .gz to compress"
    )


def run(arguments: argparse.Namespace) -> int:
    from .. import SDP, Conic, formats
    from ..storage.output import require_writable
    from ..storage.source import ending

    require_writable(arguments.output, inputs=[arguments.file])
    problem = formats.read(arguments.file)
    formats.write(problem, arguments.output)
    if isinstance(problem, SDP | Conic):
        is_dual = getattr(problem, "is_standard", False) != (ending(arguments.output) == ".mat")
        loses_sense = getattr(problem, "sense", 1.0) < 0 and ending(arguments.output) in formats.SDP_ENDINGS
        if is_dual != loses_sense:
            cause = (
                "SeDuMi's primal is the dual of SDPA's and CBF's" if is_dual else "this format can only minimise"
            )
            complain(f"note: {cause}, so the optimal value changes sign")
    return 0
