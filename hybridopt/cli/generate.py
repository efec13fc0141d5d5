"""`hybridopt generate`"""

import argparse
from typing import Any, NamedTuple

from . import arguments as shared


class _Family(NamedTuple):
    builder: str  # in `hybridopt.models`; it takes the settings and `seed` as keywords
    summary: str
    settings: dict[str, tuple[Any, str]]  # default and help; the default gives the type


_GRAPH = {"nodes": (50, "number of nodes"), "degree": (6.0, "average degree")}
_FAMILIES = {
    "maxcut": _Family("random_maxcut", "the max-cut relaxation of a random graph", _GRAPH),
    "theta": _Family("random_theta", "the Lovasz theta number of a random graph", _GRAPH),
    "random": _Family(
        "random_sdp",
        "a strictly feasible SDP with dense random blocks",
        {"size": (20, "total order"), "constraints": (10, "number of equalities"), "blocks": (1, "equal blocks")},
    ),
    "lmi": _Family(
        "random_lmi",
        "random matrix inequalities with the origin inside",
        {"variables": (10, "number of variables"), "blocks": (5, "inequalities"), "size": (10, "order of each")},
    ),
    "ttrs": _Family(
        "random_ttrs",
        "a two-trust-region problem, as .npz, .mat or .json",
        {
            "kind": ("local", "example1, example2, local, local-ellipsoid, multiple, orthogonal or homogeneous"),
            "size": (50, "number of variables"),
            "density": (1.0, "of A and B, which are sparse below 1"),
            "bandwidth": (0, "if positive, A and B are banded"),
        },
    ),
}


def register(commands: shared.Commands) -> None:
    families = shared.add_command(commands, "generate", "write a test problem", run).add_subparsers(
        title="families", dest="family", metavar="FAMILY", required=True
    )
    for name, family in _FAMILIES.items():
        parser = shared.add_command(families, name, family.summary, run)
        for setting, (default, help) in {**family.settings, "seed": (0, "of the random numbers")}.items():
            parser.add_argument(f"--{setting}", type=type(default), default=default, help=f"{help} ({default})")
        parser.add_argument("--output", required=True, metavar="OUT", help="the file to write")


def run(arguments: argparse.Namespace) -> int:
    from .. import formats, models
    from ..storage.output import require_writable

    require_writable(arguments.output)
    family = _FAMILIES[arguments.family]
    settings = {name: getattr(arguments, name) for name in (*family.settings, "seed")}
    formats.write(getattr(models, family.builder)(**settings), arguments.output)
    return 0
