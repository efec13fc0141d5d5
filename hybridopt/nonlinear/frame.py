"""The frame and the result of a nonlinear SDP."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Floats
from ..engine.frame import Frame, built
from ..engine.options import suggestion
from ..engine.protocol import Solver
from ..engine.result import Outcome, Result, plain
from ..errors import InputError, NumericalError
from ..storage.output import write_json
from ..storage.source import load
from ..validate import real_array
from . import kkt
from .callback import Undefined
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
    _duals: dict[str, Floats] = field(default_factory=dict, repr=False)  # flat, with those of bounds and domains

    def __getitem__(self, name: str) -> Any:
        if name not in self.variables:
            raise KeyError(f"there is no variable {name!r}; {suggestion(str(name), self.variables)}")
        return self.variables[name]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write `to_dict()` as JSON, which `start` accepts, with the multipliers that `verify` needs."""
        write_json(path, _FORMAT, _VERSION, self.as_stored())

    def as_stored(self) -> dict[str, Any]:
        return self.to_dict() | {"duals": plain(self._duals)}

    def figures(self) -> dict[str, Any]:
        return {"errors": self.errors._asdict(), "variables": self.variables}


def _read(path: str | os.PathLike[str]) -> dict[str, Any]:
    source = load(path)
    try:
        content = json.loads(source.text())
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise source.error("this is not the solution of a nonlinear SDP")
    source.require_version(content.get("version"), _VERSION)
    return content


class NonlinearFrame(Frame):
    def __init__(self, problem: NonlinearSDP, solver: Solver, tol: float) -> None:
        self.problem = self.working = problem
        self._tol = tol

    def enter(self, start: Any) -> NonlinearPoint:
        if isinstance(start, NonlinearResult):
            start = start.variables
        elif isinstance(start, str | os.PathLike):
            start = _read(start).get("variables")
        if not isinstance(start, NonlinearPoint):
            if not isinstance(start, Mapping):
                raise InputError(f"start must be a result, its file or values by name, not {type(start).__name__}")
            start = self.problem.checked_start(start)
        return start

    def judge(self, solution: Any) -> kkt.NonlinearVerdict:
        """Values by name, and files without multipliers, are judged with multipliers of zero."""
        if isinstance(solution, str | os.PathLike):
            stored = _read(solution)
        else:
            stored = solution.as_stored() if isinstance(solution, NonlinearResult) else {"variables": solution}
        if not isinstance(variables := stored.get("variables"), Mapping):
            raise InputError(f"expected a result, its file or values by name, not {type(variables).__name__}")
        functions, duals = self.problem.functions, stored.get("duals")
        y = dual = None
        if isinstance(duals, dict) and duals:
            y, dual = (real_array(duals.get(name), f"the multipliers {name}") for name in ("y", "Z"))
            if (y.shape, dual.shape) != ((functions.equalities,), (functions.layout.length,)):
                raise InputError("the multipliers do not fit this problem's constraints")
        try:
            return self.assess(NonlinearPoint(self.problem.flat(variables), y, dual))
        except Undefined as cause:
            raise InputError(f"at this point {cause}") from None

    def assess(self, point: NonlinearPoint) -> kkt.NonlinearVerdict:
        if not isinstance(point, NonlinearPoint):
            raise NumericalError(f"it offered a {type(point).__name__} where a NonlinearPoint is needed")
        return kkt.verify(self.problem, point, self._tol)

    def last_resort(self, start: object) -> kkt.NonlinearVerdict:
        return self.assess(self.enter({} if start is None else start))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self.problem.sign * objective, self.problem.sign * bound

    def position(self, point: Any) -> Floats | None:
        return built(point).x if self.problem.count == 2 else None

    def result(self, verdict: Any, outcome: Outcome) -> NonlinearResult:
        point = verdict.point
        return NonlinearResult(
            objective=self.problem.sign * verdict.objective,
            errors=verdict.errors,
            variables=self.problem.named(point.x),
            multipliers=self.problem.multipliers(point.y, point.dual),
            _duals={"y": point.y, "Z": point.dual},
            **outcome,
        )
