"""The first-order block-decomposition method, as Iwasaki (2015) states it."""

from dataclasses import dataclass
from typing import Literal

from hybridopt.conic.sdp.problem import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class BlockDecompOptions:
    sigma: float = option(0.9, "the relative error that a proximal step may have", above=0, below=1)
    adaptive: bool = option(True, "take the longest extragradient step that sigma allows")
    norm: Literal["scaled", "plain"] = option("scaled", "measure x with the Gram matrix F_i.F_j, or without")
    theta: float | None = option(None, "the first primal-dual scale; by default from the data", above=0)
    dynamic: bool = option(True, "adapt theta so that the primal and the dual error stay level")


class BlockDecomp:
    name = "blockdecomp"
    summary = "first-order block decomposition: one eigendecomposition a step, and no Schur matrix"
    options = BlockDecompOptions
    accepts = (SDP,)

    def memory(self, problem: SDP) -> float:
        return 8.0 * 14 * problem.data.layout.length

    def solve(self, problem: SDP, options: BlockDecompOptions, monitor: Monitor, start: Point | None) -> None:
        from .loop import decompose

        decompose(problem.data, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [BlockDecomp()]
