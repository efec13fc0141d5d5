"""The monitor: solvers report to it, and it keeps the clock, the history and the best point."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Floats
from ..errors import CallbackError
from ..runtime import compiling, speed
from .frame import Frame, Verdict
from .result import Status

# Sees each reported point (see `built`) with its estimated error, and ends the method by returning True.
Watcher = Callable[[Any, float], bool]

_WORTH_GOING_ON = 0.5  # of the last error, once the tolerance is met
_OVERRUN_SHARE, _LEAST_OVERRUN = 0.15, 1.5  # by which a step and the last check may pass the time limit
_COSTLY_CHECK = 3e10  # operations


@dataclass(frozen=True, eq=False)
class Iteration:
    """One line of a solve's history. `error` is the method's own estimate, not the verifier's."""

    number: int
    seconds: float
    phase: str
    objective: float
    dual_objective: float
    error: float
    values: Mapping[str, float]
    position: Floats | None = None


@dataclass
class Run:
    """What all the methods of one solve share."""

    tol: float
    time_limit: float | None = None
    max_iter: int | None = None
    threads: int | None = None
    presolves: bool = True
    aim: float | None = None  # below `tol`; a method goes on towards it while each step gains much
    on_iteration: Callable[[Iteration], object] | None = None
    on_note: Callable[[str], object] | None = None
    began: float = field(default_factory=time.perf_counter)
    iterations: int = 0
    halted: Status | None = None  # set when no method may go on
    shortfall: Status = Status.INACCURATE  # why the last method stopped without a verdict
    best: Verdict | None = None
    method: str = ""  # the method that found `best`
    history: list[Iteration] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.on_note:
            self.on_note(text)

    def keep(self, verdict: Verdict, method: str) -> None:
        if verdict.point is not None and (self.best is None or verdict.beats(self.best)):
            self.best, self.method = verdict, method


class Monitor:
    """A solver's view of the run. Wherever a point is asked for, a function that builds it will do."""

    def __init__(self, run: Run, frame: Frame, method: str, watcher: Watcher | None = None) -> None:
        self.run, self.frame, self.method = run, frame, method
        self._at_limit = False
        self._may_go_on, self._last_error = True, math.inf
        self._unverified: tuple[float, Any] | None = None
        self._reported_at: float | None = None
        self.watcher = watcher
        self.phase = method

    @property
    def tol(self) -> float:
        """The tolerance that the verifier applies."""
        return self.run.tol

    @property
    def goal(self) -> float:
        """The error to steer for: `tol`, or a tenth of the last one if that was within it to no avail."""
        return min(self.tol, self._last_error / 10) if self._last_error <= self.tol else self.tol

    @property
    def details(self) -> dict[str, Any]:
        """Figures for the result's `details`."""
        return self.run.details

    @property
    def best_error(self) -> float:
        """The verified error of the best point so far, or infinity."""
        return math.inf if self.run.best is None else self.run.best.error

    @property
    def finished(self) -> bool:
        """Whether to stop now: there is a verdict, time is up or the user interrupted."""
        run = self.run
        if run.halted is None and run.time_limit is not None and run.seconds >= run.time_limit:
            run.halted = Status.TIME_LIMIT
        if run.halted is not None or run.best is None or not run.best.is_final:
            return run.halted is not None
        aim = min(run.aim or math.inf, run.best.aim or math.inf)
        return not (self._may_go_on and run.best.status is Status.OPTIMAL and aim < self._last_error <= run.tol)

    def affords(self, flops: float) -> bool:
        """Whether a step of so many operations would end near enough to the time limit. If not, the run ends."""
        return self.run.time_limit is None or self._has_time(speed.seconds_for(flops))

    def _has_time(self, seconds: float) -> bool:
        run = self.run
        if run.time_limit is None or run.halted is not None:
            return run.halted is None
        end = run.seconds + seconds + speed.seconds_for(self.frame.checking_flops)
        if end > run.time_limit + max(_OVERRUN_SHARE * run.time_limit, _LEAST_OVERRUN):
            run.halted = Status.TIME_LIMIT
            run.note(
                f"the next step of {self.method} would take about {seconds:.0f} s, and end past the time limit"
            )
        return run.halted is None

    def iterations(self, limit: int = 100) -> Iterator[int]:
        """Count from 0 until the run ends. The user's `max_iter` replaces the method's own `limit`.

        Begin each pass with `report`, so that the point after the last step is reported too.
        """
        run = self.run
        for count in itertools.count():
            spent = count >= limit if run.max_iter is None else run.iterations >= run.max_iter
            self._at_limit = spent
            yield count
            run.iterations += 1
            if spent:
                self._stop_at_limit()
            if spent or self.finished:
                return

    def spend(self, steps: int) -> int:
        """Count up to `steps` further iterations that get no line of their own. Return how many it allows."""
        run = self.run
        if run.max_iter is not None:
            steps = max(0, min(steps, run.max_iter - run.iterations - 1))
        run.iterations += steps
        return steps

    def report(
        self, point: Any, error: float, objective: float, dual_objective: float = math.nan, **values: float
    ) -> bool:
        """Record an iterate with its estimated error, and return whether to stop.

        The verifier sees the point as soon as the estimate is within `tol`. The point may be None
        while there is nothing to return; it must not be changed afterwards. `values` are shown in the log.
        """
        self._record(point, error, objective, dual_objective, values)
        if self.run.best is not None and self.run.best.is_final and not error < _WORTH_GOING_ON * self._last_error:
            self._may_go_on = False
        self._last_error = error
        if point is not None:
            if error <= self.tol:
                self.check(point)
            elif self._unverified is None or error <= self._unverified[0]:
                self._unverified = (error if error == error else math.inf, point)
        before, self._reported_at = self._reported_at, self.run.seconds - compiling.seconds
        if before is not None and not self.finished:
            self._has_time(self._reported_at - before)
        if self.finished or (point is not None and self.watcher is not None and self.watcher(point, error)):
            return True
        if self._at_limit:
            self._stop_at_limit()
        return self._at_limit

    def check(self, point: Any) -> Verdict:
        """Verify a point on the user's data now, and keep it if it is the best so far."""
        verdict = self.frame.assess(built(point))
        self.run.keep(verdict, self.method)
        return verdict

    def note(self, text: str) -> None:
        """Add a line to the log and to the result's notes."""
        self.run.note(text)

    def _record(self, point: Any, error: float, objective: float, bound: float, values: Any) -> None:
        run, frame = self.run, self.frame
        objectives = frame.objectives(float(objective), float(bound))
        position = None if point is None else frame.position(point)
        line = Iteration(run.iterations, run.seconds, self.phase, *objectives, float(error), values, position)
        run.history.append(line)
        try:
            if run.on_iteration and run.on_iteration(line) is True:
                run.halted = Status.INTERRUPTED
        except Exception as failure:
            raise CallbackError from failure

    def _stop_at_limit(self) -> None:
        self.run.shortfall = Status.ITERATION_LIMIT
        if self.run.max_iter is not None:
            self.run.halted = self.run.halted or Status.ITERATION_LIMIT

    def settle(self, is_urgent: bool = False) -> None:
        """Verify the best point whose estimate never called for it, unless that is dear and of no use."""
        if (
            self._unverified is not None
            and self.run.halted is not None
            and self.frame.checking_flops > _COSTLY_CHECK
        ):
            self._unverified = None if is_urgent or self._unverified[0] >= 1 else self._unverified
        best, self._may_go_on = self.run.best, False
        if self._unverified is not None and not (best is not None and best.is_final):
            self.check(self._unverified[1])
        self._unverified = None


def built(point: Any) -> Any:
    """Return a point that may have been given as a function that builds it."""
    return point() if callable(point) else point
