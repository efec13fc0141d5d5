"""Three methods around the factorisation `Y = R R'`, after Iwasaki (2015)."""

from dataclasses import dataclass
from typing import Literal

from hybridopt.problems.factored import FactoredPoint
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class LowRankOptions:
    rank: int | None = option(None, "the factor's first number of columns; by default from 8 to 64", above=0)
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
        return 8.0 * 14 * problem._layout.length

    def solve(self, problem: SDP, options: BlockDecompOptions, monitor: Monitor, start: Point | None) -> None:
        from .blockdecomp import decompose

        decompose(problem, options, monitor, start)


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
        return 8.0 * (2 * len(problem.c) ** 2 + 26 * problem._layout.length)

    def solve(self, problem: SDP, options: HybridOptions, monitor: Monitor, start: Point | None) -> None:
        from .hybrid import solve_hybrid

        solve_hybrid(problem, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [BlockDecomp(), Hybrid(), LowRank()]
