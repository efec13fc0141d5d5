"""Frames: what lies between a user's problem and a solver, one for each kind of problem.

A frame presolves the problem, maps a starting point in, maps points out, has them verified and builds
the result. The pipeline and the monitor know problems only through it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from ..arrays import Floats
from .result import Result, Status


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the verifier found at a point of the user's problem."""

    status: Status | None  # None when the point proves nothing
    error: float  # the worst of the errors that `tol` bounds
    point: Any  # None when there is nothing to keep

    @property
    def is_final(self) -> bool:
        """Whether there is nothing left to look for."""
        return self.status is not None

    @property
    def aim(self) -> float | None:
        """An error below the tolerance that is worth some further steps."""
        return None

    def remarks(self) -> tuple[str, ...]:
        """Return what the user should know of this verdict, as notes."""
        return ()

    def beats(self, other: "Verdict") -> bool:
        """Whether this is the better one to return."""
        return (self.status is None, self.error) < (other.status is None, other.error)


class Frame(ABC):
    """A problem as one solver sees it."""

    problem: Any  # the user's
    working: Any  # the solver's
    notes: tuple[str, ...] = ()
    checking_flops = 0.0  # roughly what `assess` costs
    settled: Verdict | None = None  # a verdict that presolve alone reached

    @abstractmethod
    def enter(self, start: Any) -> Any:
        """Return a user's start (a result, a point or a file) as a point of `working`."""

    @abstractmethod
    def assess(self, point: Any) -> Verdict:
        """Map a point of `working` to the user's problem, and verify it there."""

    @abstractmethod
    def last_resort(self) -> Verdict:
        """Return the verdict on a trivial point, for a run that ended before it had any."""

    @abstractmethod
    def result(self, verdict: Verdict, **common: Any) -> Result:
        """Build the result; `common` has every field of `Result` but the objective."""

    def cautious(self, solver: Any, reached: Any) -> "Frame | None":
        """Return a frame without the reductions whose undoing can cost accuracy, if this one made any.

        `reached` is the best `Iteration` with them, which an answer without them must bear out.
        """
        return None

    def judge(self, solution: Any) -> Verdict:
        """Verify a stored solution; the frame was built without presolve."""
        return self.assess(self.enter(solution))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """Return a solver's primal and dual objectives as the user states them."""
        return objective, bound

    def position(self, point: Any) -> Floats | None:
        """Return the user's variables at a point if there are just two, for pictures."""
        return None
