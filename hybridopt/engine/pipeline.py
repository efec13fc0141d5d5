"""The one path of every solve: presolve, plugin, undo presolve, verify, result."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import cast

import numpy as np

from ..errors import CallbackError, InputError
from ..runtime import threads as thread_tools
from . import options as option_tools
from .attempts import Attempt, make_attempt
from .choosing import choose, wants_presolve
from .frame import Frame
from .keeper import Keeper
from .monitor import Run
from .problem import Problem
from .protocol import Solver
from .result import DEFAULT_TOL, Iteration, Outcome, Result, Status

_VERIFY_ONLY = cast(Solver, SimpleNamespace(name="verify", presolve="none", accepts=(Problem,)))


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float = DEFAULT_TOL,
    time_limit: float | None = None,
    max_iter: int | None = None,
    threads: int | None = None,
    start: object = None,
    callback: Callable[[Iteration], object] | None = None,
    **options: object,
) -> Result:
    """Solve `problem` with `method`, and return the best point with the status that the verifier gave it.

    `start` is an earlier result or the path of a solution file. `callback` sees each iteration, and
    ends the solve as `interrupted` by returning True. `presolve=False` leaves the problem as it is stated.
    Other keywords are the method's own options.
    """
    run = new_run(tol, time_limit, max_iter, threads)
    run.on_iteration = callback
    return execute(run, problem, method, options, start)


def new_run(tol: object, time_limit: object = None, max_iter: object = None, threads: object = None) -> Run:
    """Validate the settings that every method has."""
    return Run(
        option_tools.checked("tol", tol, float, above=0, below=1),
        option_tools.checked("time_limit", time_limit, float | None, above=0),
        option_tools.checked("max_iter", max_iter, int | None, above=-1),
        option_tools.checked("threads", threads, int | None, above=0),
    )


def execute(
    run: Run, problem: Problem, method: str, options: Mapping[str, object], start: object = None
) -> Result:
    """Carry out `run` from start to result."""
    _require_problem(problem)
    run.presolves, run.start_problem = wants_presolve(method, options), getattr(start, "problem", None)
    attempt = Attempt(*choose(method, options, problem), start)
    run.began, run.method = time.perf_counter(), method
    with thread_tools.limit(run.threads), _interruptible(run), np.errstate(all="ignore"):
        try:
            problem.conduct(trials := _Trials(run, Keeper(details=run.details), problem, attempt))
            return _result(run, trials.keeper, trials.frame, start)
        except CallbackError as carrier:
            raise carrier.__cause__ from None  # type: ignore[misc]


def _require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem, not {type(problem).__name__}; hybridopt.read loads a file")


@dataclass
class _Trials:
    run: Run
    keeper: Keeper
    problem: Problem
    attempt: Attempt
    is_subproblem: bool = False

    @property
    def has_start(self) -> bool:
        return self.attempt.start is not None

    @cached_property
    def frame(self) -> Frame:
        return self.problem.frame(_VERIFY_ONLY, self.run.tol)

    def note(self, text: str) -> None:
        if not self.is_subproblem:
            self.run.note(text)

    def solve_original(self, most_iterations: int | None = None) -> None:
        run, limit = self.run, self.run.max_iter
        if most_iterations is not None and (limit is None or run.iterations + most_iterations < limit):
            run.max_iter = run.iterations + most_iterations
        make_attempt(run, self.keeper, self.problem, self.attempt)
        if run.max_iter != limit and run.halted is Status.ITERATION_LIMIT:
            run.halted = None
        run.max_iter = limit

    def solve_subproblem(self, problem: object, suspected: Status | None = None) -> Keeper:
        assert isinstance(problem, Problem)
        trials = _Trials(
            self.run, Keeper(suspected=suspected), problem, self.attempt._replace(start=None), is_subproblem=True
        )
        problem.conduct(trials)
        return trials.keeper


def verify(problem: Problem, solution: object, *, tol: float = DEFAULT_TOL) -> Result:
    """Judge a solution or a certificate on `problem`'s own data, with no presolve and no method.

    `solution` is what `solve` takes as `start`: a result, or the path of a solution file.
    """
    run = new_run(tol)
    _require_problem(problem)
    with thread_tools.limit(run.threads), np.errstate(all="ignore"):
        frame, keeper = problem.frame(_VERIFY_ONLY, run.tol), Keeper()
        keeper.offer(frame.judge(solution), _VERIFY_ONLY.name)
        return _result(run, keeper, frame)


def _result(run: Run, keeper: Keeper, frame: Frame, start: object = None) -> Result:
    verdict, run.method = keeper.best or frame.last_resort(start), keeper.method or run.method
    run.suspected = keeper.suspected
    for text in verdict.remarks():
        run.note(text)
    if run.halted is Status.TIME_LIMIT and verdict.status is Status.LOCAL_OPTIMUM:
        run.note("the time limit ended the search for a better point and for a proof")
    outcome = Outcome(
        status=verdict.status or run.halted or run.shortfall,
        method=run.method,
        iterations=run.iterations,
        seconds=run.seconds,
        notes=tuple(run.notes),
        details=run.details,
        history=tuple(run.history),
    )
    return frame.result(verdict, outcome)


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
