"""Three methods around the factorisation `Y = R R'`, after Iwasaki (2015)."""

from dataclasses import dataclass

from hybridopt.problems.factored import FactoredPoint
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class LowRankOptions:
    rank: int | None = option(None, "the factor's first number of columns; by default 8 or 16", above=0)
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
        return 200.0 * len(problem._entries.value) + 8.0 * 32 * (12 * problem._layout.order + len(problem.c))

    def solve(
        self, problem: SDP, options: LowRankOptions, monitor: Monitor, start: Point | FactoredPoint | None
    ) -> None:
        from .staircase import climb

        climb(problem, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [LowRank()]
