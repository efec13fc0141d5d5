"""The solves that a problem may ask for on the way to its verdict."""

from typing import Protocol

from .frame import Frame, Verdict
from .monitor import Run


class Trials(Protocol):
    """All of them use the method and the options that the user chose, and share the run's limits and log."""

    run: Run
    has_start: bool

    @property
    def frame(self) -> Frame:
        """A frame of the user's problem with no presolve, in which to judge points."""

    def note(self, text: str) -> None:
        """Add a note, if this is the problem that the user stated."""

    def whole(self, most_iterations: int | None = None) -> Verdict | None:
        """Run the method on the user's problem, from the user's start. Return the run's best verdict."""

    def of(self, problem: object) -> Verdict | None:
        """Solve another problem, and return its best verdict."""

    def conclude(self, verdict: Verdict) -> None:
        """Make this verdict on the user's problem the run's outcome."""
