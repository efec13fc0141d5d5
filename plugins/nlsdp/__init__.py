"""The primal-dual interior-point method for nonlinear SDP of Yamashita, Yabe and Harada (2007)."""

from dataclasses import dataclass
from typing import Any, Literal

from hybridopt.conic.sdp.problem import SDP
from hybridopt.nonlinear.base import NonlinearProblem
from hybridopt.solver import Monitor, Solver, hookimpl, option


@dataclass(frozen=True)
class NLSDPOptions:
    scaling: Literal["hkm", "nt"] = option("hkm", "the scaling of X and Z in the Newton equations")
    hessian: Literal["auto", "exact", "bfgs"] = option(
        "auto", "auto is exact unless finite differences would make that slow"
    )
    shift: Literal["newton", "hessian"] = option(
        "newton", "the matrix that the Levenberg-Marquardt shift makes definite: G + H, or G as in the paper"
    )
    barrier: Literal["adaptive", "monotone"] = option(
        "adaptive", "monotone is the paper's rule: mu / 10 once the residual is below 0.1 mu"
    )
    mu0: float | None = option(None, "the first barrier parameter; by default it suits the start", above=0)
    gamma: float | None = option(None, "a fixed share of the step to the boundary", above=0, below=1)
    nu: float = option(1.0, "the weight of the primal-dual barrier in the merit function", above=0)
    factorization: Literal["auto", "dense", "sparse"] = option("auto", "of the Newton matrix")


class NLSDP:
    name = "nlsdp"
    summary = "nonlinear SDP: primal-dual interior point with a merit line search"
    options = NLSDPOptions
    accepts = (NonlinearProblem, SDP)

    def memory(self, problem: SDP) -> float:
        return 8.0 * (2 * len(problem.c) ** 2 + 24 * problem.data.layout.length)

    def solve(self, problem: Any, options: NLSDPOptions, monitor: Monitor, start: Any) -> None:
        from .phases import solve_linear, solve_nonlinear

        if isinstance(problem, SDP):
            solve_linear(problem.data, options, monitor, start)
        else:
            solve_nonlinear(problem, options, monitor, start)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [NLSDP()]
