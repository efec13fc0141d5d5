"""The path-following loop."""

from collections.abc import Iterator
from contextlib import suppress

from hybridopt.arrays import norm
from hybridopt.conic.costs import NT_BLOCK_WORK, cubes
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.rays.watch import RayWatch
from hybridopt.engine.progress import Progress
from hybridopt.engine.result import Status
from hybridopt.solver import Monitor, NumericalError

from . import ConicOptions
from .embedding import Iterate, Residuals
from .newton import Directions
from .singular import null_rays, unused_variables
from .start import first_iterate, stationary_point
from .steps import advance, predictor_corrector

_ITERATIONS = 200
_GAIN = 0.9  # a measure improves when it falls to this share of its best
_PATIENCE = 8  # iterations in which nothing improves
# Stop after one stalled step near the end when factorisations are expensive.
_ENDGAME = 1e-6  # an error that is near the end
_COSTLY = 1e9  # operations of an expensive factorisation
_SHORT = 0.2  # a step that has stalled
_SUSPECT = 3  # refinements of one solve, from which its equations may have no solution
_FAR = 1e-4  # a run that ends with a greater error may have had such equations all along

_NEAR_RAY = 1e-3  # of tau beside kappa
_LEAST_GAP = 1e-40  # of the first; by then rounding is all that is left
_CHEAP_SOLVES = 100  # operations of a factorisation for each of its numbers, from which further correctors pay


def follow_path(problem: ConicData, options: ConicOptions, monitor: Monitor, start: ConicPoint | None) -> None:
    if (start is not None and monitor.check(start).is_final) or _offer(monitor, unused_variables(problem)):
        return
    sides = choose_sides(problem)
    system = NewtonSystem(problem, sides)
    scalings, progress = system.scalings, Progress(_GAIN)
    monitor.details.update(factor_entries=system.factor_entries, matrix_variables=int(sides.as_variable.sum()))
    if not monitor.affords(system.flops + NT_BLOCK_WORK * cubes(problem.cones)):
        return
    extra = options.correctors
    if extra is None:
        extra = 2 if system.flops > _CHEAP_SOLVES * (system.factor_entries + problem.A.nnz) else 0
    with system.thread_policy():
        if not scalings.degree and monitor.check(stationary_point(problem, system)).is_final:
            return
        point, length, refinements = first_iterate(problem, system, start), 0.0, 0
        rays, has_searched = RayWatch(problem, monitor), False
        for _ in monitor.iterations(_ITERATIONS):
            residuals = Residuals(problem, point)
            if point.tau <= point.kappa:
                rays.watch_multipliers(point.z, -float(problem.b @ point.z), problem.transposed @ point.z)
                rays.watch_variables(
                    point.x, float(problem.q @ point.x), norm(residuals.z + point.tau * problem.b)
                )
            if _report(monitor, point, residuals, step=length, refinements=refinements):
                return
            progress.observe(residuals.error, (norm(residuals.x) + norm(residuals.z)) / point.size)
            is_spent = progress.best < _ENDGAME and system.flops > _COSTLY and length < _SHORT
            if progress.idle >= (1 if is_spent else _PATIENCE) or not point.gap > _LEAST_GAP:
                break
            try:
                directions = Directions(problem, system, point, residuals)
                if directions.refinements >= _SUSPECT and not has_searched:
                    has_searched = True
                    _offer(monitor, null_rays(problem, system))
                point, length = advance(scalings, point, *predictor_corrector(scalings, directions, point, extra))
            except NumericalError as limit:
                monitor.note(f"double precision gave out: {limit}")
                break
            refinements = directions.refinements
    if progress.best > _FAR and not monitor.finished:
        with suppress(NumericalError):  # at the centre, no small pivot hides a zero one
            scalings.update(scalings.centre(), scalings.centre())
            system.factor(1.0)
            _offer(monitor, null_rays(problem, system))
    rays.finish()
    if point.tau < _NEAR_RAY * point.kappa and not monitor.finished:
        is_infeasible = problem.b @ point.z < problem.q @ point.x
        monitor.suspect(Status.PRIMAL_INFEASIBLE if is_infeasible else Status.DUAL_INFEASIBLE)


def _offer(monitor: Monitor, rays: Iterator[ConicPoint]) -> bool:
    """Return whether one of them is a certificate."""
    return any(monitor.check(ray).is_final for ray in rays)


def _report(monitor: Monitor, point: Iterate, residuals: Residuals, **columns: float) -> bool:
    errors = {"primal_error": residuals.primal_error, "dual_error": residuals.dual_error, "tau": point.tau}
    return monitor.report(
        point.point, residuals.error, residuals.objective, residuals.dual_objective, **errors, **columns
    )
