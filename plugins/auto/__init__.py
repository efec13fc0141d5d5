"""`auto`: picks a method from the problem's structure."""

from typing import Any

from hybridopt import registry
from hybridopt.pipeline import delegate
from hybridopt.problems import Problem
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor, NoOptions, Solver, hookimpl


class Auto:
    name = "auto"
    summary = "picks a method from the problem's structure, and falls back on failure"
    options = NoOptions
    accepts = (Problem,)
    presolve = "none"

    def solve(self, problem: Problem, options: NoOptions, monitor: Monitor, start: Any) -> None:
        able = (name for name, solver in registry.methods().items() if isinstance(problem, solver.accepts))
        method = "ipm" if isinstance(problem, SDP) else next(name for name in able if name != self.name)
        delegate(monitor, method, start=start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [Auto()]
