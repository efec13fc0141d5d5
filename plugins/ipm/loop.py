"""The path-following loop, which `ipm` and `inexact` share."""

import math

import numpy as np

from hybridopt.arrays import norm
from hybridopt.errors import NumericalError
from hybridopt.kernels.operator import Operator
from hybridopt.problems.point import Point, Ray
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor

from .iterate import Direction, Iterate, Residuals
from .newton import SchurSolver, newton_direction
from .start import first_iterate

_ITERATIONS = 200
_PATIENCE = 8  # iterations in which nothing improves, before giving up
_DIVERGED = 1e-7  # how small the data is beside an iterate that may be a ray


def follow_path(
    problem: SDP,
    operator: Operator,
    schur: SchurSolver,
    monitor: Monitor,
    start: Point | None,
    sigma: float | None,
) -> None:
    point = first_iterate(problem, operator, start)
    progress, steps, share = _Progress(), [0.0, 0.0], 0.9
    for _ in monitor.iterations(_ITERATIONS):
        residuals = Residuals(point, problem._units)
        _offer_rays(monitor, point, residuals)
        if _report(monitor, point, residuals, steps, schur) or progress.stalled(residuals):
            break
        try:
            schur.update(point, residuals)
            if sigma is None:
                predictor = newton_direction(schur, point, residuals, target=0.0)
                trial = point.step_lengths(predictor, share, accuracy=0.05)
                target, share = _centering(point, predictor, *trial) * point.mu, 0.9 + 0.09 * min(trial)
            else:
                predictor, target = None, sigma * point.mu
            corrector = newton_direction(schur, point, residuals, target, curvature=predictor)
            point, *steps = point.advance(corrector, *point.step_lengths(corrector, share, accuracy=0.01))
            share = 0.9 + 0.09 * min(steps)
        except NumericalError as limit:
            monitor.note(f"{monitor.phase} stopped: {limit}")
            break


def _centering(point: Iterate, predictor: Direction, primal: float, dual: float) -> float:
    """Return Mehrotra's sigma, with an exponent that grows with the predictor's steps."""
    operator = point.operator
    slack, matrix = (
        point.slack + primal * predictor.slack,
        point.packed_dual + dual * operator.pack(predictor.dual),
    )
    ratio = operator.inner(slack, matrix) / (operator.layout.order * point.mu)
    return min(1.0, max(ratio, 1e-4) ** max(1.0, 3 * min(primal, dual) ** 2))


def _report(
    monitor: Monitor, point: Iterate, residuals: Residuals, steps: list[float], schur: SchurSolver
) -> bool:
    return monitor.report(
        point.snapshot(),
        residuals.error,
        residuals.objective,
        residuals.dual_objective,
        slack_error=residuals.primal_error,
        dual_error=residuals.dual_error,
        step=min(steps),
        **schur.log(),
    )


def _offer_rays(monitor: Monitor, point: Iterate, residuals: Residuals) -> None:
    """Show the verifier an x or a Y that has grown so large that it looks like a ray."""
    operator = point.operator
    constant = operator.inner(operator.constant, operator.constant) ** 0.5
    if norm(operator.c - residuals.dual) * constant < _DIVERGED * residuals.dual_objective:
        monitor.check(Ray(np.zeros_like(point.x), point.dual))
    rest = operator.constant + residuals.slack
    if operator.inner(rest, rest) ** 0.5 * norm(operator.c) < -_DIVERGED * residuals.objective:
        monitor.check(Ray(point.x, np.zeros_like(point.dual)))


class _Progress:
    """Notices when no measure has improved for a while."""

    def __init__(self) -> None:
        self._best, self._idle = np.full(5, math.inf), 0

    def stalled(self, residuals: Residuals) -> bool:
        floor = 1e-3 * residuals.error
        growth = 1e30 if residuals.gap < 0.5 else 1 / residuals.gap_scale
        now = np.array(
            [
                residuals.error,
                max(residuals.primal_error, floor),
                max(residuals.dual_error, floor),
                max(residuals.complementarity, floor),
                growth,
            ]
        )
        improved = now < 0.9 * self._best
        self._best[improved] = now[improved]
        self._idle = 0 if improved.any() else self._idle + 1
        return self._idle >= _PATIENCE or not residuals.gap_scale < 1e100
