"""The frame of a conic problem."""

import copy
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.frame import Frame, Verdict
from ..engine.monitor import Iteration, built
from ..engine.problem import Problem
from ..engine.protocol import Solver, presolve_level
from ..engine.result import Result
from ..errors import InputError
from . import certificates, solution_file
from .faces.entry import reviewed
from .point import ConicPoint
from .problem import ConeProblem, Conic
from .result import ConicResult
from .routes import LiftedRoute, NativeRoute, Route
from .verify import verify

_CHECK_WORK = 12  # operations of a verification, for each cube of a matrix cone's order


class ConicFrame(Frame):
    def __init__(self, problem: ConeProblem, solver: Solver, tol: float) -> None:
        self.problem, self._data, self._tol = problem, problem.conic, tol
        self.checking_flops = _CHECK_WORK * float(
            np.sum(self._data.cones.sizes[self._data.cones.is_matrix] ** 3.0)
        )
        if issubclass(Conic, solver.accepts):
            self._follow(NativeRoute(self._data, presolve_level(solver, problem)))
        else:
            self._follow(LiftedRoute(problem.lifting, problem.lifting.sdp.frame(solver, tol)))
        if Problem in solver.accepts:  # such a solver hands the problem on as it is
            self.working = problem

    def _follow(self, route: Route) -> None:
        self._route, self.working, self.notes = route, route.working, route.notes
        self.settled = self._verdict(route.leave(None)) if route.is_settled else None

    def cautious(self, solver: Solver, reached: Iteration) -> Frame | None:
        sense, constant = self.problem.sense, self.problem.constant
        objective, bound = sense * (reached.objective - constant), sense * (reached.dual_objective - constant)
        if (
            route := self._route.cautious(solver, replace(reached, objective=objective, dual_objective=bound))
        ) is None:
            return None
        other = copy.copy(self)
        ConicFrame._follow(other, route)
        return other

    def _read(self, path: str | os.PathLike[str]) -> ConicPoint:
        return solution_file.read(path, self._data)

    def _given(self, start: Any) -> ConicPoint:
        if isinstance(start, str | os.PathLike):
            return self._read(start)
        point = getattr(getattr(start, "verdict", None), "point", start)
        if not isinstance(point, ConicPoint):
            raise InputError(
                f"start must be a result of this problem or a solution file, not {type(start).__name__}"
            )
        if (*point.y.shape, *point.x.shape) != self._data.A.shape:
            raise InputError("the start does not have the variables and the cones of this problem")
        return point

    def enter(self, start: Any) -> Any:
        point = self._given(start)
        return self._route.enter(ConicPoint(point.x, point.y))

    def assess(self, point: Any) -> Verdict:
        return self._verdict(self._route.leave(point))

    def _verdict(self, candidates: Any) -> Verdict:
        for point, barring_error in candidates:
            if not point.is_ray:
                return verify(self._data, point, self._tol).unless(barring_error, self._tol)
            if proof := certificates.verify(self._data, point, self._tol):
                return proof
        return Verdict(None, math.inf, None)

    def judge(self, solution: Any) -> Verdict:
        point = self._given(solution)
        verdict = verify(self._data, ConicPoint(point.x, point.y), self._tol)
        verdict = verdict if verdict.is_final else certificates.verify(self._data, point, self._tol) or verdict
        return reviewed(self.problem, solution, verdict, self._tol)

    def last_resort(self) -> Verdict:
        return verify(self._data, ConicPoint(np.zeros(len(self._data.q)), np.zeros(len(self._data.b))), self._tol)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self._as_stated(*self._route.objectives(objective, bound))

    def _as_stated(self, objective: float, bound: float) -> tuple[float, float]:
        sense, constant = self.problem.sense, self.problem.constant
        return sense * objective + constant, sense * bound + constant

    def position(self, point: Any) -> np.ndarray | None:
        if len(self._data.q) != 2 or not isinstance(self._route, NativeRoute):
            return None
        return next(self._route.leave(built(point)))[0].x

    def result(self, verdict: Any, **common: Any) -> Result:
        objective, bound = self._as_stated(verdict.objective, verdict.dual_objective)
        fields: dict[str, Any] = ConicResult.fields_of(verdict) | {"objective": objective, "dual_objective": bound}
        return ConicResult(problem=self._data, **fields, **common)
