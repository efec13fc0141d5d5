"""The HKM primal-dual interior-point method, after Frimannslund (2002)."""

from dataclasses import dataclass
from typing import Literal

from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine.protocol import Estimate
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option

from .estimate import estimate, schur_bytes


@dataclass(frozen=True)
class IPMOptions:
    sigma: float | None = option(None, "a fixed centring parameter, in place of the predictor", above=0, below=1)
    correctors: int | None = option(
        None, "the most extra correctors an iteration; by default 2 where they are cheap", above=-1
    )
    extended: bool | None = option(
        None, "after a stall, go on in double-double arithmetic; by default on small problems"
    )


@dataclass(frozen=True)
class InexactOptions(IPMOptions):
    scheme: Literal[1, 2] = option(1, "2 projects each step, so that CG's residual costs no feasibility")
    predictor_tol: float | None = option(
        None, "CG's relative residual for the predictor; by default it follows the gap", above=0, below=1
    )
    corrector_tol: float | None = option(None, "the same for the corrector", above=0, below=1)
    switch: Literal["cost", "thesis", "never"] = option(
        "cost", "when to turn to direct solves: by the kernels' cost, by the thesis's 85% rule, or never"
    )
    preconditioner: Literal["auto", "lowrank", "diagonal", "none"] = option(
        "auto", "auto moves from diagonal to low-rank to a single-precision factor, as each pays"
    )


class IPM:
    name = "ipm"
    summary = "primal-dual interior point: HKM predictor-corrector with direct Schur solves"
    options = IPMOptions
    accepts = (SDP,)

    def memory(self, problem: SDP) -> float:
        return schur_bytes(problem.data) + 8.0 * 14 * problem.data.layout.length

    def estimate(self, problem: ConeProblem) -> Estimate:
        return estimate(problem.stated)

    def solve(self, problem: SDP, options: IPMOptions, monitor: Monitor, start: Point | None) -> None:
        from hybridopt.blocks.schur.dense import SchurAssembler
        from hybridopt.conic.sdp.operator import Operator

        from .direct import DirectSolver
        from .loop import follow_path

        if not monitor.affords(self.estimate(problem).step):
            return
        operator, assembler = Operator(problem.data), SchurAssembler.of(problem.data)
        with assembler.thread_policy():
            follow_path(
                problem.data, operator, DirectSolver(problem.data, operator, assembler), monitor, start, options
            )


class Inexact:
    name = "inexact"
    summary = "the same interior-point method with conjugate gradients, which need no Schur matrix"
    options = InexactOptions
    accepts = (SDP,)

    def memory(self, problem: SDP) -> float:
        return 8.0 * 18 * problem.data.layout.length

    def estimate(self, problem: ConeProblem) -> Estimate:
        """The work on the blocks alone, since that of conjugate gradients cannot be foreseen."""
        return estimate(problem.stated, with_factor=False)

    def solve(self, problem: SDP, options: InexactOptions, monitor: Monitor, start: Point | None) -> None:
        from hybridopt.blocks.schur.dense import SchurAssembler
        from hybridopt.conic.sdp.operator import Operator

        from .inexact import InexactSolver
        from .loop import follow_path

        if not monitor.affords(self.estimate(problem).step):
            return
        operator, assembler = Operator(problem.data), SchurAssembler.of(problem.data)
        schur = InexactSolver(problem.data, operator, assembler, options, monitor)
        with assembler.thread_policy():
            follow_path(problem.data, operator, schur, monitor, start, options)
        schur.explain()


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [IPM(), Inexact()]
