"""`hybridopt sof`"""

import argparse

from ..reporting.text import complain, exit_code, print_json, print_summary
from . import arguments as shared


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "sof", "design a static output feedback u = F y", run)
    parser.add_argument(
        "file", metavar="PLANT", help="a .mat, .npz or .json file with A B C, and any D, dt, weights"
    )
    parser.add_argument("--max-gain", type=float, metavar="G", help="a bound on each entry of the gain")
    parser.add_argument("--method", choices=("auto", "nlsdp"), default="auto", help="nlsdp: no direct search")
    parser.add_argument("--norm", choices=("h2", "hinf"), required=True, help="of the closed loop, to minimise")
    shared.add_tolerance(parser)
    parser.add_argument("--time-limit", type=float, metavar="S", help="in seconds, checked between steps")
    shared.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..applications.feedback.design import design_feedback

    settings = {name: getattr(arguments, name) for name in ("tol", "time_limit", "max_gain", "method")}
    result = design_feedback(arguments.file, arguments.norm, **settings)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print_summary(result, omit=("gain", "poles", "start_norm"))
        if result.gain is not None:
            # Every digit, since a rounded gain can lose much of a norm that has been minimised.
            print("\ngain F, for u = F y")
            for row in result.gain.tolist():
                print("".join(f"{entry!r:>25}" for entry in row))
            print("\nclosed-loop poles")
            for pole in result.poles[result.poles.imag >= 0]:
                print(f"{pole.real:15.6g}" + (f" +/- {pole.imag:.6g}j" if pole.imag else ""))
    if not arguments.json or result.gain is None:
        for note in result.notes:
            complain(note)
    return exit_code(result.status)
