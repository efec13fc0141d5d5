"""The HKM primal-dual interior-point method, after Frimannslund (2002)."""

from dataclasses import dataclass

from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class IPMOptions:
    sigma: float | None = option(None, "a fixed centring parameter, in place of the predictor", above=0, below=1)


class IPM:
    name = "ipm"
    summary = "primal-dual interior point: HKM predictor-corrector with direct Schur solves"
    options = IPMOptions
    accepts = (SDP,)

    def memory(self, problem: SDP) -> float:
        return 8.0 * (len(problem.c) ** 2 + 14 * problem._layout.length)

    def solve(self, problem: SDP, options: IPMOptions, monitor: Monitor, start: Point | None) -> None:
        from hybridopt.kernels.operator import Operator

        from .direct import DirectSolver
        from .loop import follow_path

        operator = Operator(problem)
        follow_path(problem, operator, DirectSolver(problem, operator), monitor, start, options.sigma)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [IPM()]
