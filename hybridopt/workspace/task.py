"""What all the solves of a workspace share. It is all that a worker needs to set one up."""

from collections.abc import Mapping
from typing import NamedTuple

from ..conic.problem import Conic
from ..conic.repeated.values import Pattern, Values
from ..engine.monitor import Run


class Task(NamedTuple):
    problem: Conic
    method: str
    options: Mapping[str, object]
    tol: float
    time_limit: float | None
    max_iter: int | None
    threads: int | None

    def new_run(self) -> Run:
        return Run(self.tol, self.time_limit, self.max_iter, self.threads)

    def problem_with(self, pattern: Pattern, values: Values) -> Conic:
        return Conic.of(pattern.data_with(values), self.problem.sense, self.problem.constant)
