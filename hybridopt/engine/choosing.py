"""From a method's name and options to a solver and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError
from . import options as option_tools
from . import registry
from .problem import Problem
from .protocol import Solver


@dataclass(frozen=True)
class _Switch:
    presolve: bool = True


def wants_presolve(method: str, options: Mapping[str, object]) -> bool:
    """Every method takes the option `presolve`, unless it has one of that name itself."""
    if "presolve" not in options or hasattr(registry.find(method).options, "presolve"):
        return True
    return option_tools.build(_Switch, {"presolve": options["presolve"]}, method).presolve


def _is_worth_naming(solver: Solver, problem: Problem) -> bool:
    return not problem.refusal(solver) and (not hasattr(solver, "suits") or solver.suits(problem))


def choose(method: str, options: Mapping[str, object], problem: Problem | None = None) -> tuple[Solver, object]:
    """Return a method and its validated options, and check that it solves `problem`."""
    solver = registry.find(method)
    if problem is not None and (cause := problem.refusal(solver)):
        able = [name for name, other in registry.methods().items() if _is_worth_naming(other, problem)]
        raise InputError(f"{method} {cause}; use {' or '.join(able)}")
    if not hasattr(solver.options, "presolve"):
        wants_presolve(method, options)
        options = {name: value for name, value in options.items() if name != "presolve"}
    return solver, option_tools.build(solver.options, options, method)
