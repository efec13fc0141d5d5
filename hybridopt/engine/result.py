"""What a solve returns, whatever the kind of problem."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, TypedDict

from ..arrays import Floats
from . import notebook

DEFAULT_TOL = 1e-7


class Status(StrEnum):
    """The outcome of a solve. Members compare equal to their text."""

    OPTIMAL = "optimal"
    LOCAL_OPTIMUM = "local_optimum"
    FEASIBLE = "feasible"  # all that `verify` can say of a point with integer variables
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    INACCURATE = "inaccurate"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    FAILED = "failed"
    INTERRUPTED = "interrupted"

    def __repr__(self) -> str:
        return repr(self.value)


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


class Outcome(TypedDict):
    """The fields of a `Result` that the pipeline knows."""

    status: Status
    method: str
    iterations: int
    seconds: float
    notes: tuple[str, ...]
    details: dict[str, Any]
    history: tuple[Iteration, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(ABC):
    """The verified outcome of a solve. Each kind of problem adds its own variables and errors."""

    status: Status
    method: str
    objective: float
    iterations: int
    seconds: float
    notes: tuple[str, ...] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)

    @abstractmethod
    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the solution to a file, replacing it atomically."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """Return what this kind of problem adds to `to_dict` and to the printed summary."""

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `--json` prints. A number that is not finite becomes None."""
        head = {"status": self.status.value, "method": self.method, "objective": self.objective}
        tail = {"iterations": self.iterations, "seconds": self.seconds}
        return plain({**head, **self.figures(), **tail, "notes": self.notes, "details": self.details})

    def _repr_html_(self) -> str:
        return notebook.table(self.to_dict())

    if TYPE_CHECKING:
        # `solve` returns the subclass that fits the problem, which a type checker cannot know.
        def __getattr__(self, name: str) -> Any: ...


def plain(value: Any) -> Any:
    """Return `value` made of the types that strict JSON has."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
