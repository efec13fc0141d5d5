"""The first-order block-decomposition method, as Iwasaki (2015) states it."""

from dataclasses import dataclass
from typing import Any, Literal

from hybridopt import SDP, Conic
from hybridopt.solver import Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class BlockDecompOptions:
    sigma: float | None = option(
        None, "the relative error that a proximal step may have; by default its limit, 1", above=0, below=1
    )
    adaptive: bool = option(True, "take the longest extragradient step that sigma allows")
    norm: Literal["scaled", "plain"] = option("scaled", "measure x with the Gram matrix of the data, or without")
    theta: float | None = option(None, "the first primal-dual scale; by default from the data", above=0)
    dynamic: bool = option(True, "adapt theta so that the slack and the multipliers move alike")
    memory: int = option(20, "the past steps that Anderson's acceleration combines", above=-1, below=201)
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

    def memory(self, problem: SDP) -> float:
        return 8.0 * 35 * problem.data.layout.length

    def solve(self, problem: SDP | Conic, options: BlockDecompOptions, monitor: Monitor, start: Any) -> None:
        from .loop import Outlet, decompose, decompose_sdp

        if isinstance(problem, SDP):
            decompose_sdp(problem.data, options, monitor, start)
        else:
            decompose(problem.conic, options, monitor, start, Outlet())


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [BlockDecomp()]
