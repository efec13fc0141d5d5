"""Frames: what lies between a user's problem and a solver, one for each kind of problem.

A frame presolves the problem, maps a starting point in, maps points out, has them verified and builds
the result. The pipeline and the monitor know problems only through it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arrays import Floats
from .result import Outcome, Result, Status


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


def built(point: object) -> Any:
    """Return a point that may have been given as a function that builds it."""
    return point() if callable(point) else point


class Frame(ABC):
    """A problem as one solver sees it."""

    problem: Any  # the user's
    working: Any  # the solver's
    notes: tuple[str, ...] = ()
    checking_flops = 0.0  # roughly what `assess` costs
    settled: Verdict | None = None  # a verdict that presolve alone reached

    @abstractmethod
    def enter(self, start: object) -> object:
        """Return a user's start (a result, a point or a file) as a point of `working`."""

    @abstractmethod
    def assess(self, point: Any) -> Verdict:
        """Map a point of `working` to the user's problem, and verify it there."""

    @abstractmethod
    def last_resort(self, start: object) -> Verdict:
        """Return the verdict on the user's start or on a trivial point, for a run that ended before it had any."""

    @abstractmethod
    def result(self, verdict: Any, outcome: Outcome) -> Result:
        """Build the result from one of this frame's verdicts."""

    def without_risks(self) -> "Frame | None":
        """Return the frame without the transforms whose undoing can cost accuracy, if it has any."""
        return None

    def for_phase(self, solver: Any) -> "Phase":
        """Return a frame that goes on from `working` to another solver's form."""
        return Phase(self)

    def judge(self, solution: object) -> Verdict:
        """Verify a stored solution; the frame was built without presolve."""
        return self.assess(self.enter(solution))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """Return a solver's primal and dual objectives as the user states them."""
        return objective, bound

    def status(self, status: Status) -> Status:
        """Return what a status of `working` means for the user's problem."""
        return status

    def position(self, point: object) -> Floats | None:
        """Return the user's variables at a point if there are just two, for pictures."""
        return None


class Phase(NamedTuple):
    """The frame of one method's phase within another, with the maps between their points."""

    frame: Frame
    enter: Callable[[Any], object] = built
    leave: Callable[[Any], object] = built
