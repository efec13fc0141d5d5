"""Running one method on a problem, so that its best point is verified and kept however it ends."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, cast

from ..errors import CallbackError, InputError, NumericalError
from .choosing import choose
from .frame import built
from .keeper import Keeper
from .monitor import Monitor, Run, Watcher
from .problem import Problem
from .protocol import Solver, presolve_level
from .result import Status

_SPOILT = 10.0  # a verified error this many times the solver's own estimate is presolve's doing


class Attempt(NamedTuple):
    solver: Solver
    settings: object
    start: object = None  # a point of the user's problem
    watcher: Watcher | None = None


class _WithoutPresolve:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def presolve(self, problem: Problem) -> str:
        return "none" if presolve_level(self._solver, problem) == "none" else "least"

    def __getattr__(self, name: str) -> object:
        return getattr(self._solver, name)


def _as_asked(run: Run, solver: Solver) -> Solver:
    return solver if run.presolves else cast(Solver, _WithoutPresolve(solver))


def make_attempt(run: Run, keeper: Keeper, problem: Problem, attempt: Attempt) -> None:
    """If undoing a risky transform spoils the answer, the method runs once more without those."""
    solver, frame = attempt.solver, problem.frame(_as_asked(run, attempt.solver), run.tol)
    while True:
        monitor = Monitor(run, keeper, frame, solver.name, attempt.watcher)
        for text in frame.notes:
            run.note(text)
        if frame.settled is not None:
            return keeper.offer(frame.settled, solver.name)
        _drive(monitor, solver, attempt.settings, None if attempt.start is None else frame.enter(attempt.start))
        if (
            monitor.finished
            or not keeper.error > _SPOILT * monitor.least_error
            or not (safer := frame.without_risks())
        ):
            return None
        run.note("undoing presolve cost accuracy, so the solve is repeated with less of it")
        frame = safer


def delegate(
    monitor: Monitor,
    method: str,
    start: object = None,
    watcher: Watcher | None = None,
    options: Mapping[str, object] | None = None,
) -> None:
    """Run another method on the user's problem with its own presolve, within the same run."""
    problem = monitor.frame.problem
    make_attempt(
        monitor.run, monitor.keeper, problem, Attempt(*choose(method, options or {}, problem), start, watcher)
    )


def run_phase(monitor: Monitor, method: str, watcher: Watcher, start: object = None) -> None:
    """Run another method as one phase of the caller's. `watcher` and `start` have the caller's points."""
    solver, settings = choose(method, {}, monitor.frame.working)
    phase, outer = monitor.frame.for_phase(solver), monitor.watcher

    def both(point: object, error: float) -> bool:
        return watcher(lambda: phase.leave(built(point)), error) or (outer is not None and outer(point, error))

    inner = Monitor(monitor.run, monitor.keeper, phase.frame, monitor.method, both)
    inner.phase = method
    _drive(inner, solver, settings, None if start is None else phase.enter(start))
    monitor.least_error = min(monitor.least_error, inner.least_error)


def _drive(monitor: Monitor, solver: Solver, settings: object, start: object) -> None:
    run = monitor.run
    run.shortfall, is_urgent = Status.INACCURATE, False
    try:
        last = solver.solve(monitor.frame.working, settings, monitor, start)
        if last is not None:
            monitor.check(last)
    except KeyboardInterrupt:
        run.halted, is_urgent = Status.INTERRUPTED, True
    except (InputError, CallbackError):
        raise
    except Exception as error:
        is_foreseen = isinstance(error, NumericalError)
        if not is_foreseen and os.environ.get("HYBRIDOPT_STRICT"):
            raise
        run.shortfall = Status.FAILED
        run.note(f"{solver.name} failed: {error if is_foreseen else f'{type(error).__name__}: {error}'}")
    with suppress(NumericalError):
        monitor.settle(is_urgent)
