"""The `Solver` protocol, and the hook that registers one."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

import pluggy

from .monitor import Monitor

hookimpl = pluggy.HookimplMarker("hybridopt")


class Estimate(NamedTuple):
    """The predicted work of a solve, in operations of BLAS, or in what takes as long."""

    step: float  # of one iteration
    steps: float  # in a typical solve

    @property
    def work(self) -> float:
        return self.step * self.steps


@runtime_checkable
class Solver(Protocol):
    """One algorithm.

    These further members are optional:

    - `presolve`: "full" (the default), "sparse" (only reductions that keep the data's structure and need
      no dense matrix) or "none", or a method that takes the problem and returns one of them.
    - `memory(problem) -> float`: the bytes that a solve needs, so that one too large is refused at once.
    - `estimate(problem) -> Estimate | None`: the work of a solve, for `auto`. None if it does not suit.
    - `prepare(data, options, most_work) -> Prepared | None`: the method set up for one pattern, for a `Workspace`.
    - `prepare_nodes(relaxation, most_work) -> NodeSolver | None`: the same for the nodes of a search.
    - `takes_integers`: whether it may get a problem with integer variables.
    - `suits(problem) -> bool`: whether a message should offer it for a problem that it accepts.
    - `form`: the class that it wants each problem as, if it accepts several.
    """

    @property
    def name(self) -> str:
        """The word after `--method`."""

    @property
    def summary(self) -> str:
        """One line for `hybridopt methods`."""

    @property
    def options(self) -> type:
        """A frozen dataclass whose fields all have defaults."""

    @property
    def accepts(self) -> tuple[type, ...]:
        """The problem classes that it solves."""

    def solve(self, problem: Any, options: Any, monitor: Monitor, start: Any) -> Any:
        """Work on the presolved `problem`, from the point `start` if that is not None.

        Report each iterate to `monitor`, which keeps the best, and return None or one last point.
        The verifier gives the status.
        """


def presolve_level(solver: Solver, problem: object) -> str:
    level = getattr(solver, "presolve", "full")
    return level(problem) if callable(level) else level
