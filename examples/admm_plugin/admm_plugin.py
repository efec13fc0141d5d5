"""A third-party method for hybridopt: ADMM in dense NumPy, for small problems.

It minimises `c'x - Y.R + rho |R|^2 / 2`, with `R = sum x_i F_i - F_0 - S`, over x and then over a PSD S.
"""

from dataclasses import dataclass

import numpy as np

from hybridopt import SDP
from hybridopt.solver import Monitor, Point, Solver, hookimpl, option


@dataclass(frozen=True)
class Options:
    rho: float = option(1.0, "the penalty on the residual", above=0)


def flat(blocks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([block.ravel() for block in blocks])


def positive_part(matrix: np.ndarray, sizes: tuple[int, ...]) -> np.ndarray:
    """Project a flat block-diagonal matrix on the PSD cone."""
    blocks = np.split(matrix, np.cumsum([size**2 if size > 0 else -size for size in sizes])[:-1])
    for index, size in enumerate(sizes):
        if size < 0:
            blocks[index] = np.maximum(blocks[index], 0)
        else:
            values, vectors = np.linalg.eigh(blocks[index].reshape(size, size))
            blocks[index] = vectors * np.maximum(values, 0) @ vectors.T
    return flat(blocks)


class ADMM:
    name = "admm"
    summary = "alternating directions in dense NumPy (an example plugin)"
    options = Options
    accepts = (SDP,)

    def solve(self, problem: SDP, options: Options, monitor: Monitor, start: Point | None) -> None:
        c, rho = problem.c, options.rho
        matrices = np.array([flat(problem.matrix(k)) for k in range(len(c) + 1)])
        F0, F = matrices[0], matrices[1:]
        gram_inverse = np.linalg.pinv(F @ F.T)
        x, Y = (np.zeros(len(c)), np.zeros(len(F0))) if start is None else (start.x, start.dual)
        S = positive_part(x @ F - F0, problem.block_sizes)
        for _ in monitor.iterations(limit=20_000):
            objective, bound = c @ x, F0 @ Y
            error = max(
                np.linalg.norm(x @ F - F0 - S) / (1 + np.abs(F0).max()),
                np.linalg.norm(F @ Y - c) / (1 + np.abs(c).max()),
                abs(objective - bound) / (1 + abs(objective) + abs(bound)),
            )
            if monitor.report(Point(x, Y, S), error, objective, bound):
                break
            x = gram_inverse @ (F @ (F0 + S + Y / rho) - c / rho)
            target = x @ F - F0 - Y / rho
            S = positive_part(target, problem.block_sizes)
            Y = rho * (S - target)


@hookimpl
def hybridopt_solvers() -> list[Solver]:
    return [ADMM()]
