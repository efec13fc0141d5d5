"""The first-order block-decomposition method, as Iwasaki (2015) states it."""

from dataclasses import dataclass
from typing import Literal

from hybridopt import SDP, Conic
from hybridopt.conic.problem import ConeProblem
from hybridopt.engine.protocol import Estimate
from hybridopt.solver import ConicPoint, Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class BlockDecompOptions:
    sigma: float | None = option(
        None, "the relative error that a proximal step may have; by default its limit, 1", above=0, below=1
    )
    adaptive: bool = option(True, "take the longest extragradient step that sigma allows")
    norm: Literal["scaled", "plain"] = option("scaled", "measure x with the Gram matrix of the data, or without")
    theta: float | None = option(None, "the first primal-dual scale; by default from the data", above=0)
    dynamic: bool = option(True, "adapt theta so that the slack and the multipliers move alike")
    memory: int | None = option(
        None, "the past steps that Anderson's acceleration combines; by default 20 to 100", above=-1, below=201
    )
    finish: bool = option(True, "take semismooth Newton steps where the method stalls")

    @property
    def is_printed(self) -> bool:
        """Whether one of the thesis's variants is asked for, which have no acceleration."""
        return self.sigma is not None or not self.adaptive or self.norm == "plain"


class BlockDecomp:
    name = "blockdecomp"
    summary = "every cone, by first-order steps: one eigendecomposition a step, and no Schur matrix"
    options = BlockDecompOptions
    accepts = (SDP, Conic)
    form = Conic

    def memory(self, problem: ConeProblem) -> float:
        return 8.0 * 70 * problem.stated.cones.length

    def estimate(self, problem: ConeProblem) -> Estimate:
        """An SDP in blocks is set against `inexact`, which often needs a fraction of its predicted work."""
        from hybridopt.conic.costs import projection_flops
        from hybridopt.conic.sdp.data import SDPData

        data = problem.stated
        if isinstance(data, SDPData):
            return Estimate(projection_flops(data.cones, len(data.entries.value)), 3000)
        return Estimate(projection_flops(data.cones, data.A.nnz), 400)

    def solve(
        self, problem: Conic, options: BlockDecompOptions, monitor: Monitor, start: ConicPoint | None
    ) -> None:
        from .loop import decompose

        decompose(problem.conic, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [BlockDecomp()]
