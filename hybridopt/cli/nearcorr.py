"""`hybridopt nearcorr`"""

import argparse
from dataclasses import replace

from ..reporting.text import complain, exit_code, print_json, print_summary
from . import arguments as shared

# A table typed or printed to a few decimals may be this far from symmetric, relative to its largest entry.
_ROUNDED = 1e-3


def register(commands: shared.Commands) -> None:
    parser = shared.add_command(commands, "nearcorr", "find the nearest correlation matrix", run)
    parser.add_argument("file", metavar="MATRIX", help="a CSV or .npy file; - is standard input")
    parser.add_argument("--cond", type=float, metavar="K", help="the greatest condition number allowed")
    parser.add_argument("--min-eig", type=float, default=0.0, metavar="E", help="the least eigenvalue; default: 0")
    parser.add_argument("--output", required=True, metavar="OUT", help="CSV, or .npy if the name ends so")
    parser.add_argument(
        "--method", choices=("auto", "nlsdp", "spectral"), default="auto", help="default: spectral"
    )
    parser.add_argument("--weights", metavar="TABLE", help="a weight for each entry, in a file like MATRIX")
    parser.add_argument("--fixed", metavar="TABLE", help="ones for the entries that must not change, likewise")
    shared.add_tolerance(parser)
    shared.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..applications.correlation import table
    from ..applications.correlation.repair import repair_correlation
    from ..arrays import largest
    from ..storage.output import require_writable

    require_writable(arguments.output, inputs=[arguments.file, arguments.weights, arguments.fixed])
    given = table.read(arguments.file)
    matrix, notes = given.values, []
    if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]:
        if 0 < (skew := largest(matrix - matrix.T)) <= _ROUNDED * largest(matrix):
            matrix = matrix / 2 + matrix.T / 2
            notes += [f"the two triangles differ by up to {skew:.1g}, and were averaged"] * (skew > 1e-12)
        if (off := largest(matrix.diagonal() - 1)) > _ROUNDED:
            notes.append(f"the diagonal differs from 1 by up to {off:.3g}; is this a matrix of correlations?")
    settings = {name: getattr(arguments, name) for name in ("cond", "min_eig", "method", "tol")}
    for name in ("weights", "fixed"):
        if (path := getattr(arguments, name)) is not None:
            settings[name] = table.read_beside(path, given)
    result = repair_correlation(matrix, **settings)
    result = replace(result, notes=(*notes, *result.notes))
    if result.certificate is None:
        table.write(replace(given, values=result.matrix), arguments.output)
    if arguments.json:
        print_json(result.to_dict())
    else:
        print_summary(result, omit=("objective",))
        for note in result.notes:
            complain(note)
    return (
        exit_code(result.status) if result.certificate is None else 1
    )  # a script must not go on without its file
