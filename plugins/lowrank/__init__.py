"""Large sparse SDPs in the factored form `Y = R R'` throughout."""

from dataclasses import dataclass

from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.problem import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class LowRankOptions:
    rank: int | None = option(
        None, "the factor's first number of columns; by default 8 or more, with the size", above=0
    )
    max_rank: int | None = option(None, "the most columns; by default as many as a solution can need", above=0)
    patience: int = option(60, "give up after this many steps in which the error does not halve", above=0)
    seed: int = option(0, "of the random first factor", above=-1)


class LowRank:
    name = "lowrank"
    summary = (
        "factored throughout: Riemannian trust regions and an augmented Lagrangian, for large sparse problems"
    )
    options = LowRankOptions
    accepts = (SDP,)
    presolve = "sparse"

    def memory(self, problem: SDP) -> float:
        """For the sparse data and a dozen factors of 32 columns. The rank grows only while memory lasts."""
        return 200.0 * len(problem.data.entries.value) + 8.0 * 32 * (
            12 * problem.data.layout.order + len(problem.c)
        )

    def solve(
        self, problem: SDP, options: LowRankOptions, monitor: Monitor, start: Point | FactoredPoint | None
    ) -> None:
        from .staircase import climb

        climb(problem.data, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [LowRank()]
