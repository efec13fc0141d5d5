"""A third-party method for hybridopt: ADMM on the published kernels.

It minimises `c'x - Y.R + rho |R|^2 / 2`, with `R = sum x_i F_i - F_0 - S`, over x and then over a PSD S.
"""

from dataclasses import dataclass

import numpy as np

from hybridopt import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class Options:
    rho: float = option(1.0, "the penalty on the residual", above=0)


def make_semidefinite(blocks: list[np.ndarray]) -> None:
    for block in blocks:
        if block.ndim == 1:
            np.maximum(block, 0, out=block)
        else:
            values, vectors = np.linalg.eigh(block)
            block[:] = vectors * np.maximum(values, 0) @ vectors.T


class ADMM:
    name = "admm"
    summary = "alternating directions (an example plugin)"
    options = Options
    accepts = (SDP,)

    def solve(self, problem: SDP, options: Options, monitor: Monitor, start: Point | None) -> None:
        from hybridopt.solver import Kernels  # here, since it imports Numba

        c, rho, kernels = problem.c, options.rho, Kernels(problem)
        F0, solve_gram = kernels.constant(), kernels.schur_solver(kernels.identity(), kernels.identity())
        x, Y = (np.zeros(len(c)), np.zeros(len(F0))) if start is None else (start.x, start.dual)
        slack = kernels.combine(x) - F0
        make_semidefinite(kernels.blocks(S := slack.copy()))
        for _ in monitor.iterations(limit=20_000):
            objective, bound = c @ x, F0 @ Y
            error = max(
                np.linalg.norm(slack - S) / (1 + np.abs(F0).max()),
                np.linalg.norm(kernels.measure(Y) - c) / (1 + np.abs(c).max()),
                abs(objective - bound) / (1 + abs(objective) + abs(bound)),
            )
            if monitor.report(Point(x, Y, S), error, objective, bound):
                break
            x = solve_gram(kernels.measure(F0 + S + Y / rho) - c / rho)
            slack = kernels.combine(x) - F0
            target = slack - Y / rho
            make_semidefinite(kernels.blocks(S := target.copy()))
            Y = rho * (S - target)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [ADMM()]
