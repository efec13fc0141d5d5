"""The method from start to end: finding an interior point, descending from it, and reporting."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.conic.rays.watch import RayWatch
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.point import Point
from hybridopt.engine.progress import Progress
from hybridopt.errors import NumericalError
from hybridopt.nonlinear import starting
from hybridopt.nonlinear.functions import AFFORDABLE_CALLS, Functions, NonlinearPoint, Values
from hybridopt.nonlinear.kkt import KKTErrors
from hybridopt.nonlinear.problem import NonlinearSDP
from hybridopt.solver import Monitor

from . import NLSDPOptions, start
from .feasibility import Interior, Restoration
from .iterate import Cone, Iterate, values_at
from .multipliers import refitted
from .search import Search

_ITERATIONS = 1000
_PATIENCE = 25  # iterations in which neither the error nor the objective improves, before giving up
_DIVERGED = 1e20
_UNBOUNDED = "the iterates grow without limit, so the problem may be unbounded"
_ATTEMPTS = 5  # at finding a feasible point
_SLOW = 0.1  # an error that falls by less than this factor at the end is not converging as Newton's method does
_SHORT_STEP, _SHORT_STEPS = 1e-3, 5  # so many such steps in a row will not reach the equalities


class _Stall(Progress):
    """Notices when the method has stopped getting anywhere."""

    def __init__(self, tol: float, patience: int) -> None:
        super().__init__(gain=0.9)
        self._tol, self._patience = tol, patience
        self._objective, self._short = math.inf, 0

    def require(self, point: Iterate, error: float, step: float) -> None:
        objective, violation = point.values.objective, largest(point.values.equalities)
        self.observe(*np.maximum([error, violation, point.largest_lift, point.complementarity], 1e-3 * self._tol))
        if abs(objective - self._objective) > max(10 * self._tol, 1e-6) * (1 + abs(objective)):
            self._objective, self.idle = objective, 0
        self._short = self._short + 1 if step < _SHORT_STEP and violation > self._tol else 0
        if self.idle >= self._patience or self._short > _SHORT_STEPS:
            raise NumericalError("it made no more progress")
        if largest(point.values.x) > _DIVERGED or objective < -(_DIVERGED**2):
            raise NumericalError(_UNBOUNDED)
        if largest(point.dual) > _DIVERGED**2:
            raise NumericalError("the multipliers grow without limit")


def _descend(
    point: Iterate,
    options: NLSDPOptions,
    convex: bool,
    monitor: Monitor,
    error_of: Callable[[Iterate], float],
    report: Callable[..., bool],
) -> tuple[Iterate, str | None]:
    """Run SDPIP until `report` says stop. Return the last point, and the cause if it could not go on."""
    search = Search(point.program, options, convex, monitor.tol)
    search.begin(point)
    progress = _Stall(monitor.tol, _PATIENCE if search.system.is_exact else 4 * _PATIENCE)
    try:
        for _ in monitor.iterations(_ITERATIONS):
            error = error_of(point)
            if error <= monitor.tol and not convex and (lower := search.leave_saddle(point)):
                point, error = lower, error_of(lower)
            if report(point, error, mu=search.mu, step=search.step, shift=search.system.shift):
                break
            progress.require(point, error, search.step)
            with search.system.thread_policy():
                point = search.advance(point)
    except NumericalError as cause:
        return point, str(cause)
    return point, None


def solve_linear(problem: SDPData, options: NLSDPOptions, monitor: Monitor, first: Point | None) -> None:
    functions, units = Functions.of_sdp(problem), problem.units
    values = functions.values(np.zeros(functions.count) if first is None else first.x)
    constant = -functions.values(np.zeros(functions.count)).matrix

    rays = RayWatch(problem, monitor)

    def error_of(point: Iterate) -> float:
        objective, bound = point.values.objective, float(constant @ point.dual)
        gap = max(point.complementarity, abs(objective - bound)) / units.gap_scale(objective, bound)
        lift = 0.0 if point.lift is None else units.slack_weight * norm(point.lift)
        return max(gap, lift, units.dual_error(point.residual))

    def report(point: Iterate, error: float, **columns: float) -> bool:
        x, objective, bound = point.values.x, point.values.objective, float(constant @ point.dual)
        rays.watch_multipliers(point.dual, bound, problem.c - point.residual)
        rays.watch_variables(x, objective, rays.constant_size + point.largest_lift)
        return monitor.report(Point(x, point.dual, point.matrix), error, objective, bound, **columns)

    point = start.lifted(functions, values) if first is None else start.resumed(functions, values, first.dual)
    if cause := _descend(point, options, True, monitor, error_of, report)[1]:
        monitor.note(f"nlsdp stopped: {cause}")


def _kkt_error(point: Iterate) -> float:
    return max(KKTErrors.of(point.values, point.derivatives, point.y, point.dual, point.largest_lift, 0.0))


def solve_nonlinear(
    problem: NonlinearSDP, options: NLSDPOptions, monitor: Monitor, first: NonlinearPoint | None
) -> None:
    functions = problem.functions
    if options.hessian == "auto":
        options = replace(options, hessian="exact" if functions.hessian_calls() <= AFFORDABLE_CALLS else "bfgs")
    monitor.details["hessian"] = options.hessian
    run = _Run(problem, options, problem.is_convex, monitor)
    values = functions.values((first or problem.checked_start({})).x)
    cause = None
    for attempt in range(_ATTEMPTS):
        point, cause = run.minimise(run.first_iterate(values))
        monitor.check(NonlinearPoint(point.values.x, point.y, point.dual))
        if cause in (None, _UNBOUNDED) or monitor.finished or point.lift is not None:
            break
        if largest(point.values.equalities) <= monitor.tol or not (
            restored := run.restored(point.values, attempt)
        ):
            break
        values = restored
    if cause is not None and not monitor.finished:
        monitor.note(f"nlsdp stopped: {cause}")
    if not run.seen_feasible and not monitor.finished and cause != _UNBOUNDED:
        monitor.note("no feasible point was found; that does not prove that there is none, so try another start")


class _Run:
    """The phases of one solve of a nonlinear problem."""

    def __init__(self, problem: NonlinearSDP, options: NLSDPOptions, convex: bool, monitor: Monitor) -> None:
        self._problem, functions = problem, problem.functions
        self._functions, self._options, self._convex, self._monitor = functions, options, convex, monitor
        self._auxiliary_options = replace(options, barrier="adaptive", mu0=None)
        self._cone, self._name = Cone(functions.layout), monitor.phase
        self._random = np.random.default_rng(0)
        self.seen_feasible, self._last_error = False, math.inf

    def minimise(self, point: Iterate) -> tuple[Iterate, str | None]:
        self._monitor.phase = self._name
        return _descend(point, self._options, self._convex, self._monitor, _kkt_error, self._report)

    def _report(self, point: Iterate, error: float, **columns: float) -> bool:
        violation = max(largest(point.values.equalities), point.largest_lift)
        self.seen_feasible |= violation <= self._monitor.tol
        offered = NonlinearPoint(point.values.x, point.y, point.dual)
        if self._is_held_up_by_noise(point, error, violation) and (fitted := refitted(point, self._options)):
            errors = KKTErrors.of(point.values, point.derivatives, *fitted, 0.0, 0.0)
            if max(errors) <= self._monitor.tol:
                self._monitor.check(NonlinearPoint(point.values.x, *fitted))
        self._last_error = error
        return self._monitor.report(offered, error, point.values.objective, violation=violation, **columns)

    def _is_held_up_by_noise(self, point: Iterate, error: float, violation: float) -> bool:
        """Whether only stationarity is missing, and the last step did little for it."""
        tol, gap = self._monitor.tol, point.complementarity / (1 + abs(point.values.objective))
        is_stuck = error > max(tol, _SLOW * self._last_error) and max(gap, violation) <= tol
        return is_stuck and self._convex and point.cone.order > 0

    def first_iterate(self, values: Values) -> Iterate:
        functions = self._functions
        is_quadratic_program = self._convex and functions.has_affine_constraints and functions.is_polynomial
        if (
            functions.has_affine_constraints
            and not functions.is_polynomial
            and not start.is_inside(self._cone, values)
        ):
            # The objective's domain would block a search that evaluates it on the way.
            found = starting.inside(self._problem, values.x)
            values = values if found is None else values_at(functions, found) or values
        if not is_quadratic_program and not start.is_inside(self._cone, values):
            values = self._inside(values)
        if start.is_inside(self._cone, values):
            return start.centred(functions, values, self._options, self._convex)
        return start.lifted(functions, values)

    def _inside(self, values: Values) -> Values:
        """Return a point inside the cone, or else the nearest to it that some local searches find."""
        best, least = values, math.inf
        for attempt in range(1 if self._functions.has_affine_constraints else _ATTEMPTS):
            begin = self._shaken(values, attempt)
            program = Interior(self._functions, begin)
            found = self._auxiliary(program, np.append(begin.x, 2.0), "interior point", _below_zero)
            if (violation := found.x[-1] * largest(program.lift)) < least:
                best, least = found.inner, violation
            if least <= self._monitor.tol or self._monitor.finished:
                break
        return best

    def restored(self, values: Values, attempt: int) -> Values | None:
        """Return a point that is inside the cone and much nearer to the equalities, if one is found."""
        begin = self._shaken(values, attempt)
        if not start.is_inside(self._cone, begin):
            begin = self._inside(begin)
        if not start.is_inside(self._cone, begin) or self._monitor.finished:
            return None
        program = Restoration(self._functions, begin)
        return self._auxiliary(program, begin.x, "equalities", lambda found: found.objective < 1e-6).inner

    def _shaken(self, values: Values, attempt: int) -> Values:
        """Return the point itself at the first attempt, and then random ones ever further from it."""
        for share in (1.0, 0.1, 0.01) if attempt else ():
            noise = self._random.standard_normal(len(values.x)) * (1 + np.abs(values.x))
            if (shaken := values_at(self._functions, values.x + share * attempt / 2 * noise)) is not None:
                return shaken
        return values

    def _auxiliary(
        self, program: Interior | Restoration, x: Floats, goal: str, reached: Callable[[Values], bool]
    ) -> Values:
        monitor = self._monitor
        monitor.phase = f"{self._name}: {goal}"

        def report(point: Iterate, error: float, **columns: float) -> bool:
            stop = monitor.report(None, error, point.values.inner.objective, **columns)
            return stop or reached(point.values) or error <= monitor.tol

        point = start.centred(program, program.values(x), self._auxiliary_options, False)
        return _descend(point, self._auxiliary_options, False, monitor, _kkt_error, report)[0].values


def _below_zero(values: Values) -> bool:
    return bool(values.x[-1] < -1e-3)
