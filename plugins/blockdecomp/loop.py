"""Algorithm 1: the block-decomposition method of Monteiro, Ortiz and Svaiter.

With `A(Y)_i = F_i.Y` and `S(x) = sum x_i F_i - F_0`, it works in the norm `|Y|^2 / theta + x'Ux`. From (x, Y):

    x~ = x + t U^-1 (A(Y) - c),        Y~ = the PSD part of Y - t theta S(x~),

where `t = sigma / (sqrt(theta) |A|)`. The next point is an extragradient step,
as long as the error bound with `sigma` allows.
"""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.blocks import spectral
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Ray
from hybridopt.solver import Monitor, Point

from . import BlockDecompOptions
from .metric import Metric

_ITERATIONS, _RAY_EVERY = 20_000, 200
# theta changes by a factor when, over a window of iterations, the two relative residuals are far enough apart.
_WINDOW, _IMBALANCE, _RESCALE = 5, 1.5, 1.25
_SLACK_WEIGHT = 2.0  # the best balance on max-cut and theta problems leans a little to the slack
_SLOWING = 1.2  # the method converges for a fixed theta, so each reversal lengthens the window
_TINY, _WIDEST = 1e-150, 1e40


class _Trial(NamedTuple):
    x: Floats
    dual: Floats
    slack: Floats  # PSD, and complementary to the dual
    miss: Floats  # S(x) less that slack
    residual: Floats  # A(Y) - c
    dual_objective: float


def decompose(problem: SDPData, options: BlockDecompOptions, monitor: Monitor, start: Point | None) -> None:
    operator, units = Operator(problem), problem.units
    metric = Metric(problem, operator, options.norm == "scaled")
    x, dual = (
        (np.zeros(len(problem.c)), np.zeros(problem.layout.length)) if start is None else (start.x, start.dual)
    )
    scaling = _Scaling(options.theta or _first_theta(operator, metric), options.dynamic)
    residual = operator.measure(operator.pack(dual)) - operator.c
    pull, stretch = metric.solve(residual), 1.0
    for count in monitor.iterations(_ITERATIONS):
        theta = scaling.theta
        length = options.sigma / (math.sqrt(theta) * metric.operator_norm)
        trial = _proximal_step(operator, x + length * pull, dual, length * theta)
        objective = float(operator.c @ trial.x)
        slack_error, dual_error = units.slack_weight * norm(trial.miss), units.dual_error(trial.residual)
        gap = abs(objective - trial.dual_objective) / units.gap_scale(objective, trial.dual_objective)
        error = float(np.max([slack_error, dual_error, gap]))
        values = {"slack_error": slack_error, "dual_error": dual_error, "step": stretch, "theta": theta}
        point = Point(trial.x, trial.dual, trial.slack)
        if monitor.report(point, error, objective, trial.dual_objective, **values):
            break
        trial_pull = metric.solve(trial.residual)
        if count and count % _RAY_EVERY == 0:  # on an infeasible problem the steps tend to a certificate
            monitor.check(Ray(trial_pull, trial.dual - dual))
        if options.adaptive:
            old, mixed, new = map(float, (residual @ pull, residual @ trial_pull, trial.residual @ trial_pull))
            stretch = longest_stretch(theta * norm(trial.miss) ** 2, old, mixed, new, options.sigma)
        x, dual = x + stretch * length * trial_pull, dual + stretch * (trial.dual - dual)
        residual, pull = residual + stretch * (trial.residual - residual), pull + stretch * (trial_pull - pull)
        scaling.observe(trial, math.sqrt(abs(trial.residual @ trial_pull)) / metric.operator_norm)


def _first_theta(operator: Operator, metric: Metric) -> float:
    """Return the squared ratio of the sizes that Y and S seem to have."""
    dual_size = math.sqrt(operator.c @ metric.solve(operator.c)) / metric.operator_norm
    return ((dual_size or 1.0) / (operator.norm(operator.constant) or 1.0)) ** 2


def _proximal_step(operator: Operator, x: Floats, dual: Floats, length: float) -> _Trial:
    layout, slack = operator.layout, operator.unpack(operator.slack(x))
    values, vectors = spectral.eigen(layout, dual - length * slack)
    factor = spectral.factor_of(layout, values, vectors, values > 0)
    projected = spectral.outer(layout, factor, factor)
    packed, miss = operator.pack(projected), (dual - projected) / length
    residual = operator.measure(packed) - operator.c
    return _Trial(x, projected, slack - miss, miss, residual, operator.inner(operator.constant, packed))


def longest_stretch(moved: float, old: float, mixed: float, new: float, sigma: float) -> float:
    """Return the largest s with `(s - 1)^2 moved + |s r~ - r|^2 <= sigma^2 (moved + |r|^2)`, which is step 2.

    `old`, `mixed` and `new` are the products of the residuals r and r~ in the norm of `U^-1`; s = 1 is feasible.
    """
    square, linear, constant = moved + new, moved + mixed, (1 - sigma**2) * (moved + old)
    if not square > 0:
        return 1.0
    return max(1.0, (linear + math.sqrt(max(0.0, linear**2 - square * constant))) / square)


class _Scaling:
    """Dynamic scaling: a larger theta moves Y faster, and so favours the slack's error over Y's."""

    def __init__(self, theta: float, dynamic: bool) -> None:
        self.theta, self._dynamic = theta, dynamic
        self._count, self._imbalance, self._window, self._last = 0, 0.0, float(_WINDOW), 0.0

    def observe(self, trial: _Trial, distance: float) -> None:
        """`distance` is Y's from the constraints."""
        of_slack = (_SLACK_WEIGHT * norm(trial.miss) + _TINY) / (norm(trial.slack) + _TINY)
        of_dual = (distance + _TINY) / (norm(trial.dual) + _TINY)
        self._count, self._imbalance = self._count + 1, self._imbalance + np.log(of_slack) - np.log(of_dual)
        if not self._dynamic or self._count < self._window:
            return
        if abs(self._imbalance) > self._count * math.log(_IMBALANCE):
            direction = math.copysign(1.0, self._imbalance)
            self.theta = min(max(self.theta * _RESCALE**direction, 1 / _WIDEST), _WIDEST)
            self._window *= _SLOWING if direction == -self._last else 1.0
            self._last = direction
        self._count, self._imbalance = 0, 0.0
