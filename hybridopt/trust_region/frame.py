"""The frame and the result of a two-trust-region subproblem."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats
from ..engine.frame import Frame, built
from ..engine.problem import Problem
from ..engine.protocol import Solver
from ..engine.result import Outcome, Result, Status
from ..errors import InputError, NumericalError
from ..runtime import memory
from ..validate import real_vector
from . import solution_file
from .point import TTRSPoint
from .quadratic import Quadratic
from .verify import TTRSVerdict, verify


@dataclass(frozen=True, kw_only=True, eq=False)
class TTRSResult(Result):
    """`multipliers` is (gamma, mu) in `(A + gamma I + mu B) x = mu B c - a`.

    `lower_bound` is valid whatever the status. With `primal_infeasible` the multipliers are the certificate:
    `gamma (|x|^2 - delta1^2) + mu ((x - c)' B (x - c) - delta2^2)` is positive for every x.
    """

    x: Floats = field(repr=False)
    multipliers: Floats
    lower_bound: float
    gap: float
    kkt_residual: float
    violation: float
    problem: Problem = field(repr=False)
    point: TTRSPoint = field(repr=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the point, the multipliers and the proof of the lower bound, as JSON."""
        solution_file.write(path, self.point)

    def figures(self) -> dict[str, Any]:
        names = ("lower_bound", "gap", "kkt_residual", "violation", "x", "multipliers")
        return {name: getattr(self, name) for name in names}


class TTRSFrame(Frame):
    def __init__(self, problem: Problem, quadratic: Quadratic, solver: Solver, tol: float) -> None:
        self.problem = self.working = problem
        self._quadratic, self._tol, self._size = quadratic, tol, len(quadratic.a)
        ball, ellipsoid = quadratic.regions
        if hasattr(solver, "memory") and type(problem) in solver.accepts:
            memory.require(solver.memory(problem), f"solving this problem with {solver.name}")
        if ball.radius == 0 or ellipsoid.radius == 0:
            only = ellipsoid.centre.copy() if ball.radius else np.zeros(self._size)
            self.settled = self.assess(TTRSPoint(only, np.zeros(2)))
            self.notes = ("a radius is zero, so at most one point is feasible",)

    def enter(self, start: Any) -> TTRSPoint:
        if isinstance(start, str | os.PathLike):
            return solution_file.read(start, self._size)
        if isinstance(start, TTRSResult):
            start = start.point
        elif isinstance(start, Result):
            raise InputError("start is the result of another kind of problem")
        elif not isinstance(start, TTRSPoint):
            start = TTRSPoint(start, np.zeros(2))
        return start._replace(x=real_vector(start.x, "start", self._size))

    def assess(self, point: TTRSPoint) -> TTRSVerdict:
        if not isinstance(point, TTRSPoint) or (point.x.shape, point.multipliers.shape) != ((self._size,), (2,)):
            raise NumericalError("it offered something that is not a point of this problem")
        return verify(self._quadratic, point, self._tol)

    def last_resort(self, start: object) -> TTRSVerdict:
        return self.assess(TTRSPoint(np.zeros(self._size), np.zeros(2)))

    def position(self, point: Any) -> Floats | None:
        return built(point).x.copy() if self._size == 2 else None

    def result(self, verdict: Any, outcome: Outcome) -> TTRSResult:
        infeasible = verdict.status is Status.PRIMAL_INFEASIBLE
        return TTRSResult(
            objective=verdict.objective,
            x=verdict.point.x,
            multipliers=verdict.point.multipliers,
            lower_bound=verdict.lower_bound,
            gap=np.nan if infeasible else verdict.gap,
            kkt_residual=np.nan if infeasible else verdict.kkt_residual,
            violation=verdict.violation,
            problem=self.problem,
            point=verdict.point,
            **outcome,
        )
