"""`auto`: picks a method from the problem's structure, and falls back on failure."""

from hybridopt.engine.problem import Problem
from hybridopt.solver import Monitor, NoOptions, Solver, hookimpl


class Auto:
    name = "auto"
    summary = "picks a method from the problem's structure, and falls back on failure"
    options = NoOptions
    accepts = (Problem,)
    presolve = "none"

    def solve(self, problem: Problem, options: NoOptions, monitor: Monitor, start: object) -> None:
        from .attempts import solve

        solve(problem, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [Auto()]
