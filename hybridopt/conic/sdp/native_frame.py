"""The frame of an SDP for a method that takes conic problems."""

import math
from typing import Any

from hybridopt.arrays import Floats
from hybridopt.engine.frame import Verdict
from hybridopt.engine.monitor import built
from hybridopt.engine.protocol import Solver

from ..chordal.plan import cliques_note
from ..point import ConicPoint
from ..routes import NativeRoute
from .as_cliques import AsCliques, sparse_splits
from .as_conic import AsConic
from .frame import SDPFrame
from .point import Point
from .problem import SDP


class NativeFrame(SDPFrame):
    def __init__(self, problem: SDP, solver: Solver, tol: float, face_value: float | None = None) -> None:
        super().__init__(problem, solver, tol, face_value)
        if self.settled is None:
            self._form = (AsCliques if self._takes_factors and sparse_splits(self._reduced) else AsConic)(
                self._reduced
            )
            self._route = NativeRoute(self._form.conic, self._level(solver))
            split = cliques_note(sparse_splits(self._reduced)) if isinstance(self._form, AsCliques) else ()
            self.working, self.notes = self._route.working, self.notes + split + self._route.notes

    def _level(self, solver: Solver) -> str:
        level = super()._level(solver)
        return "sparse" if level == "full" and sparse_splits(self.problem.data) else level

    def enter(self, start: Any) -> Any:
        point = super().enter(start)
        return self._route.enter(
            self._form.reduce(point if isinstance(point, Point) else point.expanded(self._reduced))
        )

    def assess(self, point: Any) -> Verdict:
        if not isinstance(point, ConicPoint):
            return super().assess(point)
        verdict = Verdict(None, math.inf, None)
        for candidate, _ in self._route.leave(point):
            if (verdict := super().assess(self._form.restore(candidate))).point is not None:
                break
        return verdict

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        objective, bound = self._route.objectives(objective, bound)
        return (-bound, -objective) if self.problem.is_standard else (objective, bound)

    def position(self, point: Any) -> Floats | None:
        return super().position(lambda: self._form.restore(next(self._route.leave(built(point)))[0]))
