"""The result of a conic problem, and what an SDP's result shares with it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..arrays import Floats
from ..engine.result import Result, Status
from .verdict import ConicVerdict

if TYPE_CHECKING:
    from .data import ConicData

_SWAPPED = {Status.PRIMAL_INFEASIBLE: Status.DUAL_INFEASIBLE, Status.DUAL_INFEASIBLE: Status.PRIMAL_INFEASIBLE}


@dataclass(frozen=True, kw_only=True, eq=False)
class PrimalDualResult(Result):
    """`errors` are the six DIMACS errors of the point returned.

    With an infeasible status the variables hold the certificate, scaled to a gain of 1 in its objective.
    """

    dual_objective: float
    errors: tuple[float, ...]
    certificate_error: float | None = field(repr=False)
    verdict: ConicVerdict = field(repr=False)

    @staticmethod
    def fields_of(verdict: ConicVerdict) -> dict[str, Any]:
        names = ("objective", "dual_objective", "errors", "certificate_error")
        return {"verdict": verdict, **{name: getattr(verdict, name) for name in names}}

    def figures(self) -> dict[str, Any]:
        figures = {"dual_objective": self.dual_objective, "errors": self.errors}
        return (
            figures if self.certificate_error is None else {**figures, "certificate_error": self.certificate_error}
        )


def as_standard(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a result's fields for a user whose primal problem is our dual."""
    status = _SWAPPED.get(fields["status"], fields["status"])
    return fields | {
        "status": status,
        "objective": -fields["dual_objective"],
        "dual_objective": -fields["objective"],
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class ConicResult(PrimalDualResult):
    """For `min x'P x / 2 + q'x` with `A x + s = b` and s in the cones."""

    problem: "ConicData" = field(repr=False)

    @property
    def x(self) -> Floats:
        """The variables."""
        return self.verdict.point.x

    @cached_property
    def s(self) -> Floats:
        """The slack."""
        from .verify import slack_of

        return slack_of(self.problem, self.verdict.point)

    @property
    def y(self) -> Floats:
        """The multipliers, with `P x + q + A'y = 0`."""
        return self.verdict.point.y

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write x, s and y: as arrays if the name ends in `.npz`, and otherwise as JSON."""
        from . import solution_file

        solution_file.write(path, self.x, self.s, self.y, self.verdict.steps)
