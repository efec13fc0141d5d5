"""SDP-CUT: cutting planes and weighted analytic centres, after Cooper (2012)."""

from dataclasses import dataclass
from typing import Literal

from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine.protocol import Estimate
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option

_STEPS = 24  # of a typical solve


@dataclass(frozen=True)
class SDPCutOptions:
    line_search: Literal["moments", "exact", "matrices", "bisection", "damped"] = option(
        "moments", "how a Newton step's length is found"
    )
    hessian_repair: Literal["diagonal", "shift", "replace", "none"] = option(
        "diagonal", "what is done to a Hessian that rounding has made indefinite"
    )
    derivatives: Literal["cheapest", "factor", "inverse", "sqrt"] = option(
        "cheapest", "gradient and Hessian from the slack's Cholesky factor, its inverse or its inverse square root"
    )
    weight: float | None = option(None, "the weight w of the cut; by default it follows the size", above=0)
    epsilon: float | None = option(None, "the room that a new cut leaves; by default it follows the gap", above=0)
    back_off: bool = option(True, "far from the centre, stop a little short of the line's minimum")
    bend: bool = option(True, "once Newton's method crawls, bend its steps along the boundary")
    orthogonal: bool = option(
        True, "if rounding ends a small problem's run, go on with a QR factor of the Hessian"
    )
    delta: float = option(1e-14, "the least eigenvalue of a repaired Hessian with unit diagonal", above=0, below=1)
    wtol: float | None = option(
        None, "the Newton decrement that ends a centring; by default a dual point ends it", above=0
    )
    stol: float | None = option(None, "stop when a cut lowers the objective by less than this", above=0)
    wmax: int | None = option(None, "the most Newton steps for one centre", above=0)
    smax: int | None = option(None, "the most cuts", above=0)
    reuse: bool = option(True, "keep the Hessian's factor as a preconditioner for as long as that is cheaper")


class SDPCut:
    name = "sdpcut"
    summary = "SDP-CUT: cutting planes and weighted analytic centres"
    options = SDPCutOptions
    accepts = (SDP,)

    def presolve(self, problem: SDP) -> str:
        from hybridopt.conic.sdp.structure.slack import sparse_slack

        return "full" if sparse_slack(problem.data) is None else "sparse"

    def memory(self, problem: SDP) -> float:
        from hybridopt.conic.sdp.structure.slack import sparse_slack

        slack = sparse_slack(problem.data)
        return 16.0 * len(problem.c) ** 2 + (80.0 * problem.data.layout.length if slack is None else slack.bytes)

    def estimate(self, problem: SDP) -> Estimate | None:
        """On dense blocks it is slower than `ipm`."""
        from hybridopt.conic.costs import SMALL_MATRICES
        from hybridopt.conic.sdp.structure.slack import sparse_slack

        slack = sparse_slack(problem.data)
        return None if slack is None else Estimate(SMALL_MATRICES * slack.flops + len(problem.c) ** 3 / 3, _STEPS)

    def solve(self, problem: SDP, options: SDPCutOptions, monitor: Monitor, start: Point | None) -> None:
        from .phases import solve

        solve(problem.data, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [SDPCut()]
