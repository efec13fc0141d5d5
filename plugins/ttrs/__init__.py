"""The two-trust-region subproblem, after Ansary Karbasy and Salahi, with proofs of global optimality."""

from dataclasses import dataclass

from hybridopt.solver import Monitor, Solver, hookimpl, option
from hybridopt.trust_region.point import TTRSPoint
from hybridopt.trust_region.problem import TwoTrustRegion
from hybridopt.validate import is_sparse

_DENSE_COPIES, _VECTORS = 4, 400


@dataclass(frozen=True)
class TTRSOptions:
    branch: bool | None = option(None, "close a duality gap by branching; by default for up to 40 variables")
    max_nodes: int = option(500, "the most relaxations that branching solves", above=0)
    restarts: int = option(4, "further ADMM runs from random points, where a gap is not branched on", above=-1)
    newton: bool = option(True, "finish each ADMM run with Newton's method on the KKT system")
    subspace: bool | None = option(None, "work on a growing subspace; by default for over 120 variables")
    beta: float | None = option(
        None, "start from this weight in (33), doubled until feasible, not the least", above=0
    )
    rho: float | None = option(None, "ADMM's penalty is rho |lambda_1(A)| + 1; the paper has 2 and 4", above=0)
    tau: float = option(0.9, "ADMM's step for the multiplier", above=0, below=2)
    lambda0: float | None = option(None, "ADMM's first multiplier is lambda0 x_0; the paper has 2 and 4")
    admm_steps: int = option(1000, "the most steps of one ADMM run", above=0)


class TTRS:
    name = "ttrs"
    summary = "two trust regions: eigenvalue candidates, ADMM and Newton, with branching to close a gap"
    options = TTRSOptions
    accepts = (TwoTrustRegion,)

    def memory(self, problem: TwoTrustRegion) -> float:
        size = len(problem.a)
        return 8.0 * size * (_VECTORS + (0 if is_sparse(problem.A) else _DENSE_COPIES * size))

    def solve(
        self, problem: TwoTrustRegion, options: TTRSOptions, monitor: Monitor, start: TTRSPoint | None
    ) -> None:
        from .hybrid import solve

        solve(problem.quadratic, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [TTRS()]
