"""The result of a conic problem, and what an SDP's result shares with it."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Self, cast

from ..arrays import Floats
from ..engine.result import Outcome, Result
from .statement import Statement
from .verdict import ConicVerdict

if TYPE_CHECKING:
    from .data import ConicData


@dataclass(frozen=True, kw_only=True, eq=False)
class PrimalDualResult(Result):
    """`errors` are the six DIMACS errors of the point returned.

    With an infeasible status the variables hold the certificate, scaled to a gain of 1 in its objective.
    """

    dual_objective: float
    errors: tuple[float, ...]
    certificate_error: float | None = field(repr=False)
    verdict: ConicVerdict = field(repr=False)
    problem: Statement = field(repr=False)

    @classmethod
    def of(cls, problem: Statement, verdict: ConicVerdict, outcome: Outcome) -> Self:
        """This is where the verifier's signs become the user's."""
        objective, dual_objective = problem.convention.objectives(verdict.objective, verdict.dual_objective)
        outcome["status"] = problem.convention.status(outcome["status"])
        outcome["details"] = outcome["details"] | verdict.details
        return cls(
            objective=objective,
            dual_objective=dual_objective,
            errors=verdict.errors,
            certificate_error=verdict.certificate_error,
            verdict=verdict,
            problem=problem,
            **outcome,
        )

    def figures(self) -> dict[str, object]:
        figures: dict[str, object] = {"dual_objective": self.dual_objective, "errors": self.errors}
        return (
            figures if self.certificate_error is None else figures | {"certificate_error": self.certificate_error}
        )


class ConicResult(PrimalDualResult):
    """For `min x'P x / 2 + q'x` with `A x + s = b` and s in the cones."""

    @property
    def x(self) -> Floats:
        """The variables."""
        return self.verdict.point.x

    @cached_property
    def s(self) -> Floats:
        """The slack."""
        return cast("ConicData", self.problem.stated).slack(self.verdict.point)

    @property
    def y(self) -> Floats:
        """The multipliers, with `P x + q + A'y = 0`."""
        return self.verdict.point.y

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write x, s and y: as arrays if the name ends in `.npz`, and otherwise as JSON."""
        from . import solution_file

        solution_file.write(path, self.x, self.s, self.y, self.verdict.steps)
