"""Algorithm 1 of the thesis, for `sigma < 1`. With `r = -(P x + q + A'y)`, in the norm `x'U x + |y|^2`:

    x~ = x + sigma U^-1 r,        y~ = the part of y + sigma (A x~ - b) in the dual cones.

The next point is an extragradient step, as long as the error bound with `sigma` allows.
"""

import math

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.cones.projection import Projector, project_on_dual

from . import BlockDecompOptions
from .metric import Metric
from .sample import Sample

_SIGMA = 0.9
_POWER_STEPS, _POWER_MARGIN = 50, 1.04  # the power method bounds a norm from below


class Extragradient:
    def __init__(self, metric: Metric, options: BlockDecompOptions) -> None:
        self._metric, self._options, self._sigma = metric, options, options.sigma or _SIGMA
        self._problem, self._projector = metric.problem, Projector.of(metric.problem.cones)

    def restart(self, x: Floats, s: Floats, y: Floats) -> None:
        self._x, self._y, self._weights = x, y, self._metric.roots**2
        if self._options.norm == "plain":
            self._greatest = _POWER_MARGIN * self._greatest_eigenvalue()

    def _greatest_eigenvalue(self) -> float:
        problem, vector = self._problem, np.random.default_rng(0).standard_normal(len(self._x))
        for _ in range(_POWER_STEPS):
            vector /= norm(vector) or 1.0
            vector = problem.P @ vector + problem.transposed @ (self._weights * (problem.A @ vector))
        return norm(vector) or 1.0

    def _pulled(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        residual = -(self._problem.P @ x + self._problem.q + self._problem.transposed @ y)
        return residual, residual / self._greatest if self._options.norm == "plain" else self._metric.solve(
            residual
        )

    def advance(self, steps: int) -> Sample:
        problem, roots, sigma, x, y = self._problem, self._metric.roots, self._sigma, self._x, self._y
        for _ in range(steps):
            residual, pull = self._pulled(x, y)
            trial_x, trial_y, stretch = x + sigma * pull, np.empty(len(y)), 1.0
            excess = problem.A @ trial_x - problem.b
            project_on_dual(self._projector, y / roots + sigma * roots * excess, trial_y)
            move = trial_y * roots - y
            trial_residual, trial_pull = self._pulled(trial_x, y + move)
            if self._options.adaptive:
                old, mixed, new = map(float, (residual @ pull, residual @ trial_pull, trial_residual @ trial_pull))
                stretch = longest_stretch(norm(move / roots / sigma) ** 2, old, mixed, new, sigma)
            x, y = x + stretch * sigma * trial_pull, y + stretch * move
        self._x, self._y, miss = x, y, move / (sigma * self._weights)
        return Sample(trial_x, miss - excess, trial_y * roots, miss, np.zeros(len(y)), trial_residual)


def longest_stretch(moved: float, old: float, mixed: float, new: float, sigma: float) -> float:
    """Return the largest s with `(s - 1)^2 moved + |s r~ - r|^2 <= sigma^2 (moved + |r|^2)`, which is step 2.

    `old`, `mixed` and `new` are the products of the residuals r and r~ in the norm of `U^-1`; s = 1 is feasible.
    """
    square, linear, constant = moved + new, moved + mixed, (1 - sigma**2) * (moved + old)
    if not square > 0:
        return 1.0
    return max(1.0, (linear + math.sqrt(max(0.0, linear**2 - square * constant))) / square)
