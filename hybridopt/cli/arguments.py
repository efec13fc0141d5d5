"""Arguments that several commands share."""

import argparse
from typing import Any

from ..engine.result import DEFAULT_TOL
from ..errors import InputError

Commands = Any  # what `add_subparsers` returns has no public type


def add_command(commands: Commands, name: str, summary: str, run: Any) -> argparse.ArgumentParser:
    # Abbreviated flags would break when a later release adds a similar one.
    parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    return parser


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the problem, compressed or not; - is standard input")


def add_tolerance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tol", type=float, default=DEFAULT_TOL, metavar="T", help="default: %(default)g")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def add_solver_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", default="auto", metavar="M", help="see 'hybridopt methods'; default: auto")
    add_tolerance(parser)
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="in seconds; no step begins that would end far past it"
    )
    parser.add_argument("--max-iter", type=int, metavar="N", help="default: the method's own limit")
    parser.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    parser.add_argument(
        "-o", "--option", action="append", default=[], metavar="NAME=VALUE", help="an option of the method"
    )


def method_options(arguments: argparse.Namespace) -> dict[str, str]:
    options = {}
    for setting in arguments.option:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"-o takes NAME=VALUE, not {setting!r}")
        options[name.strip().replace("-", "_")] = value.strip()
    return options
