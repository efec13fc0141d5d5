"""The frame and the result of a nonlinear SDP."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Floats
from ..engine.frame import Frame
from ..engine.monitor import built
from ..engine.options import suggestion
from ..engine.protocol import Solver
from ..engine.result import Result
from ..errors import InputError, NumericalError
from ..storage.output import write_json
from ..storage.source import load
from . import kkt
from .functions import NonlinearPoint
from .problem import NonlinearSDP

_FORMAT, _VERSION = "hybridopt-nonlinear-solution", 1


@dataclass(frozen=True, kw_only=True, eq=False)
class NonlinearResult(Result):
    """`result[name]` is a variable's value, and `variables` has them all.

    `multipliers` has one for each constraint, in its order and its shape. `errors` are the KKT errors.
    """

    errors: kkt.KKTErrors
    variables: dict[str, Any] = field(repr=False)
    multipliers: list[Any] = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        if name not in self.variables:
            raise KeyError(f"there is no variable {name!r}; {suggestion(str(name), self.variables)}")
        return self.variables[name]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` as JSON, which `start` accepts."""
        write_json(path, _FORMAT, _VERSION, self.to_dict())

    def figures(self) -> dict[str, Any]:
        return {"errors": self.errors._asdict(), "variables": self.variables}


def _read_variables(path: str | os.PathLike[str]) -> Any:
    source = load(path)
    try:
        content = json.loads(source.text())
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise source.error("this is not the solution of a nonlinear SDP")
    source.require_version(content.get("version"), _VERSION)
    return content.get("variables")


class NonlinearFrame(Frame):
    def __init__(self, problem: NonlinearSDP, solver: Solver, tol: float) -> None:
        self.problem = self.working = problem
        self._tol = tol
        self._first: NonlinearPoint | None = None

    def enter(self, start: Any) -> NonlinearPoint:
        if isinstance(start, NonlinearResult):
            start = start.variables
        elif isinstance(start, str | os.PathLike):
            start = _read_variables(start)
        if not isinstance(start, NonlinearPoint):
            if not isinstance(start, Mapping):
                raise InputError(f"start must be a result, its file or values by name, not {type(start).__name__}")
            start = self.problem.checked_start(start)
        self._first = start
        return start

    def assess(self, point: NonlinearPoint) -> kkt.NonlinearVerdict:
        if not isinstance(point, NonlinearPoint):
            raise NumericalError(f"it offered a {type(point).__name__} where a NonlinearPoint is needed")
        return kkt.verify(self.problem, point, self._tol)

    def last_resort(self) -> kkt.NonlinearVerdict:
        return self.assess(self._first or self.problem.checked_start({}))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self.problem.sign * objective, self.problem.sign * bound

    def position(self, point: Any) -> Floats | None:
        return built(point).x if self.problem.count == 2 else None

    def result(self, verdict: Any, **common: Any) -> NonlinearResult:
        point = verdict.point
        return NonlinearResult(
            objective=self.problem.sign * verdict.objective,
            errors=verdict.errors,
            variables=self.problem.named(point.x),
            multipliers=self.problem.multipliers(point.y, point.dual),
            **common,
        )
