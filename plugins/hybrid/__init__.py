"""A convex first phase, finished by SQP on the factor of `Y = R R'`, after Iwasaki (2015)."""

from dataclasses import dataclass
from typing import Literal

from hybridopt.conic.sdp.problem import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class HybridOptions:
    first: Literal["ipm", "blockdecomp"] = option("ipm", "the method of the first phase")
    switch: float = option(
        1e-3, "the first phase's error from which SQP is tried, once the rank is clear", above=0
    )
    shift: Literal["residual", "printed"] = option("residual", "the Hessian's margin: |S R| / |R|, or Iwasaki's")


class Hybrid:
    name = "hybrid"
    summary = "a convex first phase, finished to twelve digits by SQP on a low-rank factor"
    options = HybridOptions
    accepts = (SDP,)

    def memory(self, problem: SDP) -> float:
        """Both phases hold a Schur matrix and their own blocks at once."""
        return 8.0 * (2 * len(problem.c) ** 2 + 26 * problem.data.layout.length)

    def solve(self, problem: SDP, options: HybridOptions, monitor: Monitor, start: Point | None) -> None:
        from .finish import solve_hybrid

        solve_hybrid(problem.data, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [Hybrid()]
