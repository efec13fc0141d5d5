"""The frame of a problem with integer variables. A method gets the problem as it is stated."""

import math
import os
from dataclasses import replace

import numpy as np

from hybridopt.arrays import Flags
from hybridopt.engine.frame import Frame, Verdict
from hybridopt.engine.result import Outcome, Result, Status
from hybridopt.errors import InputError, NumericalError

from ..result import PrimalDualResult
from ..statement import Statement
from ..transforms.to_conic import conic_form
from . import solution_file
from .fixing import objective_at
from .result import IntegerResult
from .verdict import IntegerPoint, IntegerVerdict
from .verify import fraction, gap_scale, infeasibility, is_whole_ray

_CHECKED = "checked: the integer variables are whole, and the constraints hold to the tolerance"
_UNCHECKED = "not checked: that no better point exists; the bound rests on the search tree, which is not stored"
_NO_POINT = "nothing was checked: the solution has no point, and a proof that there is none is not stored"
_UNBOUNDED = "checked: whole steps along the ray stay feasible, and improve the objective without end"


class IntegerFrame(Frame):
    problem: Statement

    def __init__(self, problem: Statement, tol: float) -> None:
        self.problem = self.working = problem
        self.data, self._tol = conic_form(problem.stated).conic, tol
        self.is_integer: Flags = np.zeros(len(self.data.q), dtype=bool)
        self.is_integer[list(problem.integers)] = True
        self.constant = problem.convention.sense * problem.convention.constant  # of the minimised objective

    def enter(self, start: object) -> IntegerPoint:
        if isinstance(start, str | os.PathLike):
            return solution_file.read(start, self.problem, len(self.data.q))
        if isinstance(start, IntegerResult):
            start = start.verdict.point
        elif isinstance(start, PrimalDualResult):
            start = IntegerPoint(start.verdict.point.x)
        if not isinstance(start, IntegerPoint):
            raise InputError(f"start must be a result or a solution file, not {type(start).__name__}")
        if start.x is not None and start.x.shape != self.data.q.shape:
            raise InputError("the start does not have the variables of this problem")
        return IntegerPoint(start.x, ray=start.ray)

    def assess(self, point: object) -> IntegerVerdict:
        if not isinstance(point, IntegerPoint):
            raise NumericalError(f"it offered a {type(point).__name__} that is not a point of this problem")
        if point.x is None:
            is_empty = point.is_complete and point.bound == math.inf
            return IntegerVerdict(Status.PRIMAL_INFEASIBLE if is_empty else None, math.inf, point)
        data, x, tol = self.data, point.x, self._tol
        error, away = infeasibility(data, self.is_integer, x, tol), fraction(x, self.is_integer)
        if away or not error <= tol:
            cause = f"an integer variable is {away:.1e} from a whole number"
            cause = cause if away else f"it misses the constraints by {error:.1e}"
            rejected = IntegerPoint(nodes=point.nodes)
            return IntegerVerdict(None, max(error, away), rejected, notes=(f"the point is no solution: {cause}",))
        if point.ray is not None and is_whole_ray(data, self.is_integer, point.ray, tol):
            return IntegerVerdict(Status.DUAL_INFEASIBLE, error, replace(point, bound=-math.inf), -math.inf)
        objective = objective_at(data, x)
        point = replace(point, bound=min(point.bound, objective), ray=None)
        gap = (objective - point.bound) / gap_scale(data, x, self.constant)
        return IntegerVerdict(Status.OPTIMAL if point.is_complete else None, error, point, objective, gap)

    def judge(self, solution: object) -> Verdict:
        """A stored bound is a claim that cannot be checked, so it is left out."""
        point = self.enter(solution)
        verdict = self.assess(point)
        if verdict.point.x is None:
            return replace(verdict, notes=verdict.notes or (_NO_POINT,))
        if verdict.is_final:
            return replace(verdict, notes=(_CHECKED, _UNBOUNDED))
        of_ray = () if point.ray is None else ("the ray does not prove that the problem is unbounded",)
        return replace(verdict, status=Status.FEASIBLE, notes=(_CHECKED, *of_ray, _UNCHECKED))

    def last_resort(self, start: object) -> Verdict:
        return self.assess(IntegerPoint() if start is None else self.enter(start))

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self.problem.convention.objectives(objective, bound)

    def result(self, verdict: IntegerVerdict, outcome: Outcome) -> Result:
        objective, bound = self.objectives(verdict.objective, verdict.point.bound)
        return IntegerResult(
            objective=objective,
            bound=bound,
            gap=verdict.gap,
            nodes=verdict.point.nodes,
            verdict=verdict,
            problem=self.problem,
            **outcome,
        )
