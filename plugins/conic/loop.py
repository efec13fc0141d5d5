"""Python's side of the loop: it shows the monitor each iterate, and does what is rare or needs threads."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.conic.costs import NT_BLOCK_WORK, cubes
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import NO_VARIABLES, UNFACTORED, NewtonSystem
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.rays.watch import RayWatch
from hybridopt.engine.result import Status
from hybridopt.solver import Monitor, NumericalError

from . import ConicOptions
from .embedding import TAU, Line
from .path import COLUMNS, follow
from .singular import null_rays, stationary_point, unused_variables
from .state import FACTORED, MEASURED, NEW, SINGULAR, STALLED, START, STUCK, Path

ITERATIONS = 200
_COSTLY = 1e9  # operations of an expensive factorisation
_FAR = 1e-4  # a run that ends with a greater error may have had singular equations all along
_NEAR_RAY = 1e-3  # of tau beside kappa
_VANISHED = 1e-9  # of tau beside z
_LOST = 0.1  # an error from which the iterate is near no solution
_CHEAP_SOLVES = 100  # operations of a factorisation for each of its numbers, from which further correctors pay

_BUDGET, _MOST_LINES = 3e8, 32  # operations and iterations of one compiled call
_NUMBER_WORK = 600  # an iteration's operations for each number in the data and the factor
_LIMITS = {SINGULAR: UNFACTORED, STUCK: "the point is too close to the boundary to move"}


class Follower:
    """The method, set up for one pattern."""

    def __init__(
        self, problem: ConicData, options: ConicOptions, stays_compiled: bool = False, flat: Ints = NO_VARIABLES
    ) -> None:
        sides = choose_sides(problem)
        self.system = system = NewtonSystem(problem, sides, stays_compiled, flat)
        self.path, numbers = Path.of(system.equations, problem.units), system.factor_entries + problem.A.nnz
        self.details = {"factor_entries": system.factor_entries, "matrix_variables": int(sides.as_variable.sum())}
        self._flops = system.flops + NT_BLOCK_WORK * cubes(problem.cones)
        self.work = self._flops + _NUMBER_WORK * (numbers + len(problem.b) + 1)
        usual, state = 2 if system.flops > _CHEAP_SOLVES * numbers else 0, self.path.state
        state.correctors = usual if options.correctors is None else options.correctors
        state.is_costly = system.flops > _COSTLY

    def run(self, problem: ConicData, monitor: Monitor, start: ConicPoint | None) -> None:
        """The system must have the values of `problem`."""
        monitor.details.update(self.details)
        if not monitor.affords(self._flops):
            return
        system, state, rays = self.system, self.path.state, RayWatch(problem, monitor)
        state.stage, state.goal, state.has_searched, state.is_warm = NEW, monitor.tol, False, start is not None
        if start is not None:
            self.path.vectors[START] = np.concatenate((start.x, problem.slack(start), start.y, (1.0, 0.0)))
        with system.thread_policy():
            if not system.equations.scalings.degree and monitor.check(stationary_point(problem, system)).is_final:
                return
            for (point, row), _ in zip(
                self._iterates(problem, monitor), monitor.iterations(ITERATIONS), strict=False
            ):
                if _report(problem, monitor, rays, point, line := Line(*row[:-2]), *row[-2:]):
                    return
        if state.stage in _LIMITS:
            monitor.note(f"double precision gave out: {_LIMITS[state.stage]}")
        if state.best_error > _FAR and not monitor.finished:
            with suppress(NumericalError):  # at the centre, no small pivot hides a zero one
                system.factor_at_centre()
                _offer(monitor, null_rays(problem, system))
        rays.finish()
        if _is_on_a_ray(line) and not monitor.finished:
            monitor.suspect(Status.PRIMAL_INFEASIBLE if -line.gain < line.cost else Status.DUAL_INFEASIBLE)

    def _iterates(self, problem: ConicData, monitor: Monitor) -> Iterator[tuple[Floats, list[float]]]:
        """The kernel runs ahead of the monitor, unless somebody is watching."""
        system, state = self.system, self.path.state
        is_live = system.schur.needs_python or monitor.run.on_iteration is not None
        most = 1 if is_live else min(max(int(_BUDGET / self.work), 1), _MOST_LINES)
        while state.stage < STALLED:
            if state.stage == MEASURED:
                system.assemble()
            trail, lines = np.empty((most, self.path.vectors.shape[1])), np.empty((most, COLUMNS))
            count = follow(self.path, system.assembly, trail, lines)
            yield from zip(trail, lines[:count].tolist(), strict=False)
            if state.stage == FACTORED:
                state.has_searched = True
                if _offer(monitor, null_rays(problem, system)):
                    return


def follow_path(problem: ConicData, options: ConicOptions, monitor: Monitor, start: ConicPoint | None) -> None:
    """A point within `tol` has x only to the root of that. Cold solves of nearby problems err alike, so that their
    differences are right, but a warm one errs in its own way. It is used only if the data has changed by more.
    """
    if start is not None and _is_foreign(monitor):
        is_solved, change = False, monitor.frame.assess(start).error
        start = start if change > monitor.tol**0.5 else None
    else:
        is_solved = start is not None and monitor.check(start).is_final
    if not (is_solved or _offer(monitor, unused_variables(problem))):
        Follower(problem, options).run(problem, monitor, start)


def _is_on_a_ray(line: Line) -> bool:
    """On the very edge of feasibility kappa vanishes with tau, but the bound still outruns the objective."""
    has_left = line.tau < _VANISHED * line.norm_z and line.error > _LOST and line.dual_objective > line.objective
    return line.tau < _NEAR_RAY * line.kappa or has_left


def _is_foreign(monitor: Monitor) -> bool:
    """Whether the start solves other data."""
    old, new = (getattr(problem, "stated", None) for problem in (monitor.run.start_problem, monitor.frame.problem))
    return not (old is None or old is new or pickle.dumps(old) == pickle.dumps(new))


def _offer(monitor: Monitor, rays: Iterator[ConicPoint]) -> bool:
    """Return whether one of them is a certificate."""
    return any(monitor.check(ray).is_final for ray in rays)


def _solution(n: int, m: int, point: Floats) -> ConicPoint:
    return ConicPoint(point[:n] / point[TAU], point[n + m : TAU] / point[TAU])


def _report(
    problem: ConicData,
    monitor: Monitor,
    rays: RayWatch,
    point: Floats,
    line: Line,
    step: float,
    refinements: float,
) -> bool:
    n, m = len(problem.q), len(problem.b)
    if line.tau <= line.kappa:
        rays.watch_multipliers(point[n + m : TAU], line.gain, np.array([line.miss_z]))  # it needs only the norm
        rays.watch_variables(point[:n], line.cost, line.miss_x)
    others = shown(line, step, refinements)
    return monitor.report(
        partial(_solution, n, m, point), line.error, line.objective, line.dual_objective, **others
    )


def shown(line: Line, step: float, refinements: float) -> dict[str, float]:
    """Return the log's further columns."""
    errors = {"primal_error": line.primal_error, "dual_error": line.dual_error}
    return errors | {"tau": line.tau, "step": step, "refinements": int(refinements)}
