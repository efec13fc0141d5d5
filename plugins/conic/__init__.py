"""A primal-dual interior-point method for every cone, on a homogeneous embedding that keeps P."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hybridopt import Conic
from hybridopt.conic.problem import ConeProblem
from hybridopt.engine.protocol import Estimate
from hybridopt.solver import ConicPoint, Monitor, Solver, hookimpl, option

if TYPE_CHECKING:
    from hybridopt.conic.data import ConicData
    from hybridopt.conic.integer.nodes import NodeSolver, Relaxation
    from hybridopt.conic.repeated.answers import Prepared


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

    def prepare(self, data: "ConicData", options: ConicOptions, most_work: float) -> "Prepared | None":
        from .repeated import prepare

        return prepare(data, options, most_work)

    def prepare_nodes(self, relaxation: "Relaxation", most_work: float) -> "NodeSolver | None":
        from .nodes import prepare

        return prepare(relaxation, most_work)

    def solve(self, problem: Conic, options: ConicOptions, monitor: Monitor, start: ConicPoint | None) -> None:
        from .loop import follow_path

        follow_path(problem.conic, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [ConicMethod()]
