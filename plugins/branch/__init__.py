"""`branch`: branch and bound for problems with integer variables."""

from dataclasses import dataclass
from typing import Any

from hybridopt import SDP, Conic
from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.statement import DEFAULT_GAP, checked_gap
from hybridopt.engine.attempts import delegate
from hybridopt.solver import Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class BranchOptions:
    gap: float = option(DEFAULT_GAP, "the share of the objective by which a better point may exist", below=1)

    def __post_init__(self) -> None:
        checked_gap(self.gap)


class Branch:
    name = "branch"
    summary = "integer variables with every cone: branch and bound, with verified bounds"
    options = BranchOptions
    accepts = (Conic, SDP)
    presolve = "none"
    takes_integers = True

    def suits(self, problem: ConeProblem) -> bool:
        return bool(problem.integers)

    def solve(self, problem: ConeProblem, options: BranchOptions, monitor: Monitor, start: Any) -> None:
        if not problem.integers:
            monitor.note("branch: there are no integer variables, so auto takes over")
            return delegate(monitor, "auto", start)
        from .conduct import solve

        return solve(monitor, options.gap, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [Branch()]
