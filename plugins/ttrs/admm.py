"""ADMM on the splitting (15): x stays in the ellipsoid and has the objective, z stays in the ball."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh, eigvalsh

from hybridopt.arrays import Floats, largest, norm
from hybridopt.linalg.lapack import PLAIN, TRANSPOSED, dgemv
from hybridopt.runtime.jit import kernel
from hybridopt.trust_region.quadratic import Quadratic, Stationary, shifted
from hybridopt.trust_region.single.secular import global_root

from . import TTRSOptions

_RHO = 4.0  # the paper's, on two of its three classes
_LONGEST_BURST = 128


class ADMM:
    """One eigendecomposition of (A + rho I, B) serves every step of every run."""

    def __init__(self, problem: Quadratic, options: TTRSOptions) -> None:
        self.problem, self._options = problem, options
        ball, ellipsoid = problem.regions
        spectrum = eigvalsh(problem.A, check_finite=False)
        if options.rho is not None:
            self._rho = options.rho * abs(spectrum[0]) + 1
        else:  # in place of the paper's 1, a term that scales with the problem
            pull = norm(problem.A @ ellipsoid.centre + problem.a) / ball.radius
            self._rho = _RHO * abs(spectrum[0]) + (max(pull, largest(spectrum) / 100) or 1.0)
        convex = shifted(problem.A, self._rho)
        self._values, vectors = eigh(convex, ellipsoid.matrix, check_finite=False)
        self._rows = np.ascontiguousarray(vectors.T)
        self._linear = convex @ ellipsoid.centre + problem.a
        self._length = min(ball.radius, ellipsoid.radius * np.linalg.norm(vectors, axis=0).max())

    def run(self, start: Stationary) -> Iterator[tuple[Stationary, float, int]]:
        """Yield the point, the larger of its primal and dual residuals, and the steps, after each burst."""
        options, (ball, ellipsoid) = self._options, self.problem.regions
        x, centre = start.x.copy(), ellipsoid.centre.copy()
        dual = x * (start.multipliers[0] if options.lambda0 is None else options.lambda0)
        data = self._rows, self._values, self._linear, centre, ball.radius, ellipsoid.radius
        done = 0
        while done < options.admm_steps:
            steps = min(max(done, 1), _LONGEST_BURST, options.admm_steps - done)
            gamma, mu, residual = _steps(*data, self._rho, options.tau, steps, x, dual, np.empty((4, len(x))))
            done += steps
            yield Stationary(x.copy(), np.array([gamma, mu])), residual / self._length, steps


@kernel
def _steps(
    rows: Floats,
    values: Floats,
    linear: Floats,
    centre: Floats,
    delta1: float,
    delta2: float,
    rho: float,
    tau: float,
    steps: int,
    x: Floats,
    dual: Floats,
    work: Floats,
) -> tuple[float, float, float]:
    size, z, full, gradient, y = len(x), work[0], work[1], work[2], work[3]
    gamma = mu = residual = 0.0
    for _ in range(steps):
        square = 0.0
        for i in range(size):  # (16) is a projection
            z[i] = x[i] + dual[i] / rho
            square += z[i] * z[i]
        stretch = max(math.sqrt(square) / delta1, 1.0)
        for i in range(size):
            z[i] /= stretch
            full[i] = linear[i] + dual[i] - rho * z[i]
        dgemv(TRANSPOSED, size, size, 1.0, rows, size, full, 1, 0.0, gradient, 1)
        gamma, mu = rho * (stretch - 1), global_root(values, gradient, delta2, False, y) - values[0]  # (17)
        dgemv(PLAIN, size, size, 1.0, rows, size, y, 1, 0.0, full, 1)
        apart = moved = 0.0
        for i in range(size):
            moved += (centre[i] + full[i] - x[i]) ** 2
            x[i] = centre[i] + full[i]
            apart += (x[i] - z[i]) ** 2
            dual[i] += tau * rho * (x[i] - z[i])
        residual = math.sqrt(max(apart, moved))
    return gamma, mu, residual
