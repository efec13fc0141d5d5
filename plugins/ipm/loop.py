"""The path-following loop, which `ipm` and `inexact` share."""

import numpy as np

from hybridopt.arrays import norm
from hybridopt.errors import NumericalError
from hybridopt.kernels.operator import Operator
from hybridopt.problems.point import Point, Ray
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor

from . import IPMOptions
from .costs import extended_operations
from .iterate import Iterate, Residuals
from .newton import SchurSolver
from .progress import Progress
from .start import first_iterate
from .steps import fixed_sigma_step, predictor_corrector_step

_ITERATIONS = 200
_DIVERGED = 1e-7  # how small the data is beside an iterate that may be a ray
_SMALL = 4e7  # double-double operations an iteration, about a tenth of a second


def follow_path(
    problem: SDP,
    operator: Operator,
    schur: SchurSolver,
    monitor: Monitor,
    start: Point | None,
    options: IPMOptions,
) -> None:
    extends = options.extended if options.extended is not None else extended_operations(problem) <= _SMALL
    point, progress, step = first_iterate(problem, operator, start), Progress(hasty=extends), 0.0
    for _ in monitor.iterations(_ITERATIONS):
        residuals = Residuals(point, problem._units)
        _offer_rays(monitor, point, residuals)
        if _report(monitor, point, residuals, step, schur):
            return
        if progress.stalled(point, residuals, step):
            break
        try:
            schur.update(point, residuals)
            if options.sigma is None:
                extra = schur.cheap_solves() if options.correctors is None else options.correctors
                direction, lengths = predictor_corrector_step(schur, point, residuals, step, extra, monitor.tol)
            else:
                direction, lengths = fixed_sigma_step(schur, point, residuals, step, options.sigma)
            point, step = point.advance(direction, *lengths)
        except NumericalError as limit:
            monitor.note(f"double precision gave out: {limit}")
            break
    if extends and not monitor.finished:
        from .extended import continue_extended

        monitor.phase = "double-double"
        continue_extended(problem, progress.sound(), monitor)


def _report(monitor: Monitor, point: Iterate, residuals: Residuals, step: float, schur: SchurSolver) -> bool:
    return monitor.report(
        point.snapshot(),
        residuals.error,
        residuals.objective,
        residuals.dual_objective,
        slack_error=residuals.primal_error,
        dual_error=residuals.dual_error,
        step=step,
        **schur.log(),
    )


def _offer_rays(monitor: Monitor, point: Iterate, residuals: Residuals) -> None:
    """Show the verifier an x or a Y that has grown so large that it looks like a ray."""
    operator = point.operator
    constant = operator.norm(operator.constant)
    if norm(operator.c - residuals.dual) * constant < _DIVERGED * residuals.dual_objective:
        monitor.check(Ray(np.zeros_like(point.x), point.dual))
    rest = operator.constant + residuals.slack
    if operator.norm(rest) * norm(operator.c) < -_DIVERGED * residuals.objective:
        monitor.check(Ray(point.x, np.zeros_like(point.dual)))
