"""`auto`: picks a method from the problem's structure, and falls back on failure."""

from dataclasses import dataclass

from hybridopt.conic.statement import DEFAULT_GAP, checked_gap
from hybridopt.engine.attempts import delegate
from hybridopt.engine.problem import Problem
from hybridopt.solver import Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class AutoOptions:
    gap: float | None = option(
        None, f"with integer variables, the gap of branch; by default {DEFAULT_GAP:g}", below=1
    )

    def __post_init__(self) -> None:
        checked_gap(self.gap)


class Auto:
    name = "auto"
    summary = "picks a method from the problem's structure, and falls back on failure"
    options = AutoOptions
    accepts = (Problem,)
    presolve = "none"
    takes_integers = True

    def solve(self, problem: Problem, options: AutoOptions, monitor: Monitor, start: object) -> None:
        if getattr(problem, "integers", ()):
            monitor.note("auto: branch, because there are integer variables")
            return delegate(monitor, "branch", start, options={} if options.gap is None else {"gap": options.gap})
        if options.gap is not None:
            monitor.note("the option gap has no effect, since there are no integer variables")
        from .attempts import solve

        return solve(problem, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [Auto()]
