"""The monitor: solvers report to it, and it keeps the clock, the history and the best point."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import CallbackError
from ..runtime import compiling, speed
from .frame import Frame, Verdict, built
from .keeper import Keeper
from .result import Iteration, Status

# Sees each reported point (see `built`) with its estimated error, and ends the method by returning True.
Watcher = Callable[[object, float], bool]

WORTH_GOING_ON = 0.5  # of the last error, once the tolerance is met
_OVERRUN_SHARE, _LEAST_OVERRUN = 0.15, 1.5  # by which a step and the last check may pass the time limit
_COSTLY_CHECK = 3e10  # operations


@dataclass
class Run:
    """What all the methods of one solve share."""

    tol: float
    time_limit: float | None = None
    max_iter: int | None = None
    threads: int | None = None
    presolves: bool = True
    start_problem: object = None  # the one that the start is a result of, if that is known
    aim: float | None = None  # below `tol`; a method goes on towards it while each step gains much
    on_iteration: Callable[[Iteration], object] | None = None
    on_note: Callable[[str], object] | None = None
    began: float = field(default_factory=time.perf_counter)
    iterations: int = 0
    halted: Status | None = None  # set when no method may go on
    shortfall: Status = Status.INACCURATE  # why the last method stopped without a verdict
    method: str = ""  # the one that the user chose, and at the end the one that found the answer
    suspected: Status | None = None  # at the end, an infeasibility that a method came close to proving
    history: list[Iteration] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def seconds_left(self) -> float | None:
        return None if self.time_limit is None else max(self.time_limit - self.seconds, 1e-9)

    @property
    def is_interrupted(self) -> bool:
        return self.halted is Status.INTERRUPTED

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.on_note:
            self.on_note(text)


class Monitor:
    """A solver's view of the run. Wherever a point is asked for, a function that builds it will do."""

    def __init__(
        self, run: Run, keeper: Keeper, frame: Frame, method: str, watcher: Watcher | None = None
    ) -> None:
        self.run, self.keeper, self.frame, self.method = run, keeper, frame, method
        self.least_error = math.inf  # of those reported
        self._at_limit = False
        self._may_go_on, self._last_error = True, math.inf
        self._unverified: tuple[float, object] | None = None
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
        return self.keeper.details

    @property
    def best_error(self) -> float:
        """The verified error of the best point so far, or infinity."""
        return self.keeper.error

    @property
    def finished(self) -> bool:
        """Whether to stop now: there is a verdict, time is up or the user interrupted."""
        run, best = self.run, self.keeper.best
        if run.halted is None and run.time_limit is not None and run.seconds >= run.time_limit:
            run.halted = Status.TIME_LIMIT
        if run.halted is not None or best is None or not best.is_final:
            return run.halted is not None
        aim = min(run.aim or math.inf, best.aim or math.inf)
        return not (self._may_go_on and best.status is Status.OPTIMAL and aim < self._last_error <= run.tol)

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
        self, point: object, error: float, objective: float, dual_objective: float = math.nan, **values: float
    ) -> bool:
        """Record an iterate with its estimated error, and return whether to stop.

        The verifier sees the point as soon as the estimate is within `tol`. The point may be None
        while there is nothing to return; it must not be changed afterwards. `values` are shown in the log.
        """
        self._record(point, error, objective, dual_objective, values)
        if self.keeper.is_final and not error < WORTH_GOING_ON * self._last_error:
            self._may_go_on = False
        self._last_error = error
        self.least_error = min(self.least_error, error)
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

    def check(self, point: object) -> Verdict:
        """Verify a point on the user's data now, and keep it if it is the best so far."""
        verdict = self.frame.assess(built(point))
        self.keeper.offer(verdict, self.method)
        return verdict

    def note(self, text: str) -> None:
        """Add a line to the log and to the result's notes."""
        self.run.note(text)

    def suspect(self, status: Status) -> None:
        """Say that the problem seems to have this infeasible status, though no ray proves it."""
        self.keeper.suspected = status = self.frame.status(status)
        self.details["seems"] = seems = "infeasible" if status is Status.PRIMAL_INFEASIBLE else "unbounded"
        self.note(f"the problem seems {seems}, but no proof of that passes the verifier")

    def _record(
        self, point: object, error: float, objective: float, bound: float, values: Mapping[str, float]
    ) -> None:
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
        unverified, self._unverified, self._may_go_on = self._unverified, None, False
        if unverified is None or self.keeper.is_final:
            return
        error, point = unverified
        is_dear = self.run.halted is not None and self.frame.checking_flops > _COSTLY_CHECK
        if not (is_dear and (is_urgent or error >= 1)):
            self.check(point)
