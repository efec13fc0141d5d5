"""The finish: semismooth Newton steps on an augmented Lagrangian (Zhao, Sun and Toh 2010).

With rows scaled as in `Metric` and a penalty c, it minimises `x'P x / 2 + q'x + |Pi(y + c (A x - b))|^2 / (2 c)`
over x, where Pi projects on the dual cones. That projection is the next y. U preconditions the Newton equations.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.linalg.cg import conjugate_gradients

from .jacobian import Projection
from .metric import Metric
from .sample import Sample

_FIRST_PENALTY, _GROWTH, _GREATEST_PENALTY = 10.0, 3.0, 1e6
_INNER = 0.3  # of the multiplier's move: the gradient at which a minimisation ends
_EASY, _MOST_NEWTON = 4, 15  # Newton steps of a minimisation after which the penalty grows, and at most
_FORCING, _MOST_CG = 0.05, 300
_FIRST_RIDGE, _LEAST_RIDGE, _RIDGE_CHANGE = 1e-2, 1e-8, 5.0  # of U in the Hessian; it grows when steps are cut
_ARMIJO, _TRIALS = 1e-4, 12
_CG_COST = 1.2  # first-order steps, which are compiled and these are not


class _Merit:
    def __init__(self, metric: Metric, x: Floats, y: Floats, penalty: float) -> None:
        problem, roots = metric.problem, metric.roots
        self._metric, self._penalty, self.x, self._centre = metric, penalty, x, y
        self._excess, pull = problem.A @ x - problem.b, problem.P @ x
        self._projection = Projection(problem.cones, y / roots + penalty * roots * self._excess)
        self.y = roots * self._projection.value
        self.gradient = pull + problem.q + problem.transposed @ self.y
        self.value = float(x @ (pull / 2 + problem.q)) + norm(self._projection.value) ** 2 / (2 * penalty)

    def moved(self, change: Floats) -> "_Merit":
        return _Merit(self._metric, self.x + change, self._centre, self._penalty)

    def hessian_times(self, ridge: float, change: Floats) -> Floats:
        problem, roots = self._metric.problem, self._metric.roots
        scaled = roots * (problem.A @ change)
        bent = roots * (self._projection.derivative(scaled) + ridge * scaled)
        return problem.P @ change + self._penalty * (problem.transposed @ bent)

    @property
    def is_minimised(self) -> bool:
        size = abs(self.gradient @ self._metric.solve(self.gradient)) ** 0.5
        return size <= _INNER * norm((self.y - self._centre) / self._metric.roots) / self._penalty**0.5

    def sample(self) -> Sample:
        miss = (self.y - self._centre) / (self._penalty * self._metric.roots**2)
        return Sample(self.x, miss - self._excess, self.y, miss, np.zeros(len(miss)), self.gradient)


def newton_steps(metric: Metric, x: Floats, y: Floats) -> Iterator[tuple[Sample, float]]:
    """Yield the point after each step, and the number of first-order steps that it cost."""
    penalty, ridge = _FIRST_PENALTY, _FIRST_RIDGE
    while True:
        merit, count = _Merit(metric, x, y, penalty), 0
        while count < _MOST_NEWTON and not (count and merit.is_minimised):
            direction, products = _direction(metric, merit, ridge)
            moved, trials = _search(merit, direction)
            merit, count = moved or merit, count + 1 if moved else _MOST_NEWTON
            ridge = max(ridge / _RIDGE_CHANGE, _LEAST_RIDGE) if trials == 1 else min(ridge * _RIDGE_CHANGE, 1.0)
            yield merit.sample(), 2 * trials + _CG_COST * products
        x, y = merit.x, merit.y
        change = _GROWTH if count <= _EASY else 1 / _GROWTH if count == _MOST_NEWTON else 1.0
        penalty = min(max(penalty * change, 1.0), _GREATEST_PENALTY)


def _direction(metric: Metric, merit: _Merit, ridge: float) -> tuple[Floats, int]:
    direction, count, goal = np.zeros(len(merit.x)), 0, _FORCING * norm(merit.gradient)
    for step in islice(
        conjugate_gradients(partial(merit.hessian_times, ridge), metric.solve, direction, -merit.gradient),
        _MOST_CG,
    ):
        direction, count = step.x, count + 1
        if norm(step.residual) <= goal:
            break
    return direction, count


def _search(merit: _Merit, direction: Floats) -> tuple[_Merit | None, int]:
    """Near the end rounding hides the merit's fall, but its slope still shows it."""
    length, slope = 1.0, float(merit.gradient @ direction)
    for trial in range(1, _TRIALS + 1 if slope < 0 else 0):
        moved = merit.moved(length * direction)
        rise = float(moved.gradient @ direction)
        if rise <= -slope / 2 and (
            rise <= 0 or moved.value <= merit.value + _ARMIJO * length * slope + 4 * np.spacing(abs(merit.value))
        ):
            return moved, trial
        length *= min(max(slope / (slope - rise), 0.1), 0.7)
    return None, _TRIALS
