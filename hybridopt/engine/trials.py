"""The solves that a problem may ask for on the way to its verdict."""

from typing import Protocol

from .frame import Frame
from .keeper import Keeper
from .monitor import Run
from .result import Status


class Trials(Protocol):
    """All of them use the method and the options that the user chose, and share the run's limits and log."""

    run: Run
    keeper: Keeper

    @property
    def has_start(self) -> bool: ...

    @property
    def frame(self) -> Frame:
        """A frame of the problem with no presolve, in which to judge points."""

    def note(self, text: str) -> None:
        """Add a note, if this is the problem that the user stated."""

    def solve_original(self, most_iterations: int | None = None) -> None:
        """Run the method on the problem itself, from the user's start."""

    def solve_subproblem(self, problem: object, suspected: Status | None = None) -> Keeper:
        """Solve another problem, and return what is then known of it. It may seem infeasible from the start."""
