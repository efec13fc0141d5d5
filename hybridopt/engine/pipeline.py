"""The one path of every solve: presolve, plugin, undo presolve, verify, result."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import CallbackError, InputError, NumericalError
from ..runtime import threads as thread_tools
from . import options as option_tools
from . import registry
from .frame import Frame, Verdict
from .monitor import Iteration, Monitor, Run, Watcher
from .problem import Problem
from .protocol import Solver, presolve_level
from .result import DEFAULT_TOL, Result, Status

_SPOILT = 10.0  # a verified error this many times the solver's own estimate is presolve's doing
_BYSTANDER: Any = SimpleNamespace(name="verify", presolve="none", accepts=(Problem,))


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    start: Any = None,
    callback: Callable[[Iteration], object] | None = None,
    **options: Any,
) -> Result:
    """Solve `problem` with `method`, and return the best point with the status that the verifier gave it.

    `start` is an earlier result or the path of a solution file. `callback` sees each iteration, and
    ends the solve as `interrupted` by returning True. `presolve=False` leaves the problem as it is stated.
    Other keywords are the method's own options.
    """
    run = new_run(tol, time_limit, max_iter, threads)
    run.on_iteration = callback
    return execute(run, problem, method, options, start)


def new_run(tol: Any, time_limit: Any = None, max_iter: Any = None, threads: Any = None) -> Run:
    """Validate the settings that every method has."""
    return Run(
        option_tools.checked("tol", tol, float, above=0, below=1),
        option_tools.checked("time_limit", time_limit, float | None, above=0),
        option_tools.checked("max_iter", max_iter, int | None, above=-1),
        option_tools.checked("threads", threads, int | None, above=0),
    )


def execute(run: Run, problem: Problem, method: str, options: Mapping[str, Any], start: Any = None) -> Result:
    """Carry out `run` from start to result."""
    _require_problem(problem)
    run.presolves = _presolves(method, options)
    solver, settings = choose(method, options, problem)
    run.began, run.method = time.perf_counter(), method
    with thread_tools.limit(run.threads), _interruptible(run), np.errstate(all="ignore"):
        try:
            problem.conduct(trials := _Trials(run, problem, solver, settings, start))
            return _result(run, trials.last_frame or trials.frame)
        except CallbackError as carrier:
            raise carrier.__cause__ from None  # type: ignore[misc]


def _require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, not {type(problem).__name__}; hybridopt.read loads a file")


def _presolves(method: str, options: Mapping[str, Any]) -> bool:
    """Every method takes the option `presolve`, unless it has one of that name itself."""
    if "presolve" not in options or hasattr(registry.find(method).options, "presolve"):
        return True
    return option_tools.build(_Switch, {"presolve": options["presolve"]}, method).presolve


@dataclass(frozen=True)
class _Switch:
    presolve: bool = True


class _WithoutPresolve:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def presolve(self, problem: Problem) -> str:
        return "none" if presolve_level(self._solver, problem) == "none" else "least"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)


class _Trials:
    def __init__(self, run: Run, problem: Problem, solver: Solver, settings: Any, start: Any) -> None:
        self.run, self.has_start = run, start is not None
        self._problem, self._solver, self._settings, self._start = problem, solver, settings, start
        self.last_frame: Frame | None = None
        self.is_derived = False

    def note(self, text: str) -> None:
        if not self.is_derived:
            self.run.note(text)

    @cached_property
    def frame(self) -> Frame:
        return self._problem.frame(_BYSTANDER, self.run.tol)

    def whole(self, most_iterations: int | None = None) -> Verdict | None:
        run, limit = self.run, self.run.max_iter
        if most_iterations is not None and (limit is None or run.iterations + most_iterations < limit):
            run.max_iter = run.iterations + most_iterations
        self.last_frame = _attempt(run, self._problem, self._solver, self._settings, self._start)
        if run.max_iter != limit and run.halted is Status.ITERATION_LIMIT:
            run.halted = None
        run.max_iter = limit
        return run.best

    def of(self, problem: Any) -> Verdict | None:
        run = self.run
        kept, details, run.best, run.details = run.best, run.details, None, {}
        trials = _Trials(run, problem, self._solver, self._settings, None)
        trials.is_derived = True
        problem.conduct(trials)
        found, run.best, run.details = run.best, kept, details
        return found

    def conclude(self, verdict: Verdict) -> None:
        self.run.best, self.run.shortfall = verdict, Status.INACCURATE


def verify(problem: Problem, solution: Any, *, tol: float = DEFAULT_TOL) -> Result:
    """Judge a solution or a certificate on `problem`'s own data, with no presolve and no method.

    `solution` is what `solve` takes as `start`: a result, or the path of a solution file.
    """
    run = new_run(tol)
    _require_problem(problem)
    with thread_tools.limit(run.threads), np.errstate(all="ignore"):
        frame = problem.frame(_BYSTANDER, run.tol)
        run.keep(frame.judge(solution), _BYSTANDER.name)
        return _result(run, frame)


def _result(run: Run, frame: Frame) -> Result:
    verdict = run.best or frame.last_resort()
    for text in verdict.remarks():
        run.note(text)
    if run.halted is Status.TIME_LIMIT and verdict.status is Status.LOCAL_OPTIMUM:
        run.note("the time limit ended the search for a better point and for a proof")
    return frame.result(
        verdict,
        status=verdict.status or run.halted or run.shortfall,
        method=run.method,
        iterations=run.iterations,
        seconds=run.seconds,
        notes=tuple(run.notes),
        details=run.details,
        history=tuple(run.history),
    )


def delegate(
    monitor: Monitor, method: str, *, resume: bool = False, start: Any = None, watcher: Watcher | None = None
) -> None:
    """Run another method on the user's problem with its own presolve, within the same run.

    It begins at the run's best point if `resume`, or else at `start`, a point of the user's problem.
    """
    run, problem = monitor.run, monitor.frame.problem
    if resume and run.best is not None:
        start = run.best.point
    _attempt(run, problem, *choose(method, {}, problem), start, watcher)


def run_phase(monitor: Monitor, method: str, watcher: Watcher, start: Any = None, **options: Any) -> None:
    """Run another method as one phase of the caller's, on the caller's presolved problem."""
    outer = monitor.watcher

    def both(point: Any, error: float) -> bool:
        return watcher(point, error) or (outer is not None and outer(point, error))

    inner = Monitor(monitor.run, monitor.frame, monitor.method, both)
    inner.phase = method
    _drive(inner, *choose(method, options, monitor.frame.working), start)


def choose(method: str, options: Mapping[str, Any], problem: Problem | None = None) -> tuple[Solver, Any]:
    """Return a method and its validated options, and check that it solves `problem`."""
    solver = registry.find(method)
    if problem is not None and (cause := problem.refusal(solver)):
        able = [name for name, other in registry.methods().items() if not problem.refusal(other)]
        raise InputError(f"{method} {cause}; use {' or '.join(able)}")
    if not hasattr(solver.options, "presolve"):
        _presolves(method, options)
        options = {name: value for name, value in options.items() if name != "presolve"}
    return solver, option_tools.build(solver.options, options, method)


def _attempt(
    run: Run, problem: Problem, solver: Solver, settings: Any, start: Any, watcher: Watcher | None = None
) -> Frame:
    frame = problem.frame(solver if run.presolves else _WithoutPresolve(solver), run.tol)
    lines = len(run.history)
    monitor = _run_in(frame, run, solver, settings, start, watcher)
    reached = min(run.history[lines:], key=lambda line: line.error, default=None)
    spoilt = reached is not None and not monitor.finished and monitor.best_error > _SPOILT * reached.error
    if spoilt and (other := frame.cautious(solver, reached)):
        run.note("undoing presolve cost accuracy, so the solve is repeated with less of it")
        _run_in(other, run, solver, settings, start, watcher)
    return frame


def _run_in(frame: Frame, run: Run, solver: Solver, settings: Any, start: Any, watcher: Watcher | None) -> Monitor:
    monitor = Monitor(run, frame, solver.name, watcher)
    for text in frame.notes:
        run.note(text)
    if frame.settled is not None:
        run.keep(frame.settled, solver.name)
    else:
        first = None if start is None else frame.enter(start)
        _drive(monitor, solver, settings, first)
    return monitor


def _drive(monitor: Monitor, solver: Solver, settings: Any, start: Any) -> None:
    """Run a solver so that, however it ends, its best point is verified and kept."""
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
        run.shortfall = Status.FAILED
        cause = error if isinstance(error, NumericalError) else f"{type(error).__name__}: {error}"
        run.note(f"{solver.name} failed: {cause}")
    with suppress(NumericalError):
        monitor.settle(is_urgent)


@contextmanager
def _interruptible(run: Run) -> Iterator[None]:
    """Turn a first Ctrl-C into a request to stop, which cannot land inside a kernel or the compiler."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def request_stop(*_: object) -> None:
        run.halted = Status.INTERRUPTED
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
