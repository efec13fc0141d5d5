"""The path-following loop, which `ipm` and `inexact` share."""

from hybridopt.conic.rays.watch import RayWatch
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.errors import NumericalError
from hybridopt.solver import Monitor

from . import IPMOptions
from .costs import extended_operations
from .iterate import Iterate, Residuals
from .newton import SchurSolver
from .progress import Stall
from .start import first_iterate
from .steps import fixed_sigma_step, predictor_corrector_step

_ITERATIONS = 200

_SMALL = 4e7  # double-double operations an iteration, about a tenth of a second


def follow_path(
    problem: SDPData,
    operator: Operator,
    schur: SchurSolver,
    monitor: Monitor,
    start: Point | None,
    options: IPMOptions,
) -> None:
    extends = options.extended if options.extended is not None else extended_operations(problem) <= _SMALL
    point, stall, step = first_iterate(problem, operator, start), Stall(hasty=extends), 0.0
    rays = RayWatch(problem, monitor)
    for _ in monitor.iterations(_ITERATIONS):
        residuals = Residuals(point, problem.units)
        rays.watch_multipliers(point.dual, residuals.dual_objective, operator.c - residuals.dual)
        rays.watch_variables(point.x, residuals.objective, rays.constant_size + residuals.slack_norm)
        if _report(monitor, point, residuals, step, schur):
            return
        if stall.is_reached(point, residuals, step):
            break
        try:
            schur.update(point, residuals)
            if options.sigma is None:
                extra = schur.cheap_solves() if options.correctors is None else options.correctors
                direction, lengths = predictor_corrector_step(schur, point, residuals, step, extra, monitor.goal)
            else:
                direction, lengths = fixed_sigma_step(schur, point, residuals, step, options.sigma)
            point, step = point.advance(direction, *lengths)
        except NumericalError as limit:
            if not monitor.finished:
                monitor.note(f"double precision gave out: {limit}")
            break
    if extends and not monitor.finished:
        from .extended import continue_extended

        monitor.phase = "double-double"
        continue_extended(problem, stall.sound(), monitor)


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
