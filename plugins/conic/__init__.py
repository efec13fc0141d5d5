"""A primal-dual interior-point method for every cone, on a homogeneous embedding that keeps P."""

from dataclasses import dataclass

from hybridopt import Conic
from hybridopt.conic.problem import ConeProblem
from hybridopt.engine.protocol import Estimate
from hybridopt.solver import ConicPoint, Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class ConicOptions:
    correctors: int | None = option(
        None, "the most extra correctors an iteration; by default 2 where they are cheap", above=-1
    )


class ConicMethod:
    name = "conic"
    summary = "every cone and a quadratic objective: interior point on a homogeneous embedding, with a sparse LDL"
    options = ConicOptions
    accepts = (Conic,)

    def estimate(self, problem: ConeProblem) -> Estimate | None:
        from .estimate import estimate

        return estimate(problem.stated)

    def solve(self, problem: Conic, options: ConicOptions, monitor: Monitor, start: ConicPoint | None) -> None:
        from .loop import follow_path

        follow_path(problem.conic, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [ConicMethod()]
