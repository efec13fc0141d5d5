"""The further solves of one analysis, which share its time limit."""

from typing import cast

from ..conic.result import PrimalDualResult
from ..conic.statement import Statement
from ..conic.verdict import ConicVerdict
from ..engine import pipeline
from ..engine.result import DEFAULT_TOL, Status
from ..errors import TooLargeError


class Solves:
    def __init__(self, time_limit: object, tol: object = DEFAULT_TOL) -> None:
        self._clock, self.count = pipeline.new_run(tol, time_limit), 0

    @property
    def is_over(self) -> bool:
        """Whether time is up, or a solve has found that too little is left."""
        clock = self._clock
        return clock.halted is not None or (clock.time_limit is not None and clock.seconds >= clock.time_limit)

    def solve(self, problem: Statement, aim: float | None = None, start: object = None) -> ConicVerdict | None:
        """Return None if there is no time or no memory for it."""
        if self.is_over:
            return None
        run = pipeline.new_run(self._clock.tol, self._clock.seconds_left)
        run.aim, self.count = aim, self.count + 1
        try:
            result = cast(PrimalDualResult, pipeline.execute(run, problem, "auto", {}, start))
        except TooLargeError:
            return None
        if run.is_interrupted:
            raise KeyboardInterrupt
        if run.halted is Status.TIME_LIMIT:
            self._clock.halted = run.halted
        return result.verdict
