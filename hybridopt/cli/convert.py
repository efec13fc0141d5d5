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
    # SeDuMi's file of a maximisation is the dual of its negative, which has the same value.
    is_minimised = isinstance(problem, SDP | Conic) and problem.convention.sense > 0
    if is_minimised and problem.convention.is_standard != (ending(arguments.output) == ".mat"):
        complain("note: SeDuMi's primal is the dual of SDPA's and CBF's, so the optimal value changes sign")
    return 0
