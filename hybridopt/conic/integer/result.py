"""The result of a problem with integer variables."""

import os
from dataclasses import dataclass, field

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.engine.result import Result

from ..point import ConicPoint
from ..sdp.data import SDPData
from ..statement import Statement
from . import solution_file
from .verdict import IntegerVerdict


@dataclass(frozen=True, kw_only=True, eq=False)
class IntegerResult(Result):
    """No feasible point has a better objective than `bound`. There are no multipliers."""

    bound: float
    gap: float
    nodes: int
    verdict: IntegerVerdict = field(repr=False)
    problem: Statement = field(repr=False)

    @property
    def x(self) -> Floats | None:
        """The best feasible point, whose integer variables are exactly whole, or None if none was found."""
        return self.verdict.point.x

    @property
    def ray(self) -> Floats | None:
        """If the problem is unbounded, a step that may be added to x any whole number of times."""
        return self.verdict.point.ray

    @property
    def s(self) -> Floats | None:
        """The slack of a `Conic`."""
        if isinstance(data := self.problem.stated, SDPData):
            raise AttributeError("the slack of an SDP is S")
        return None if self.x is None else data.slack(ConicPoint(self.x, np.zeros(len(data.b))))

    @property
    def S(self) -> list[Floats] | None:
        """The blocks of the slack of an SDP."""
        if not isinstance(data := self.problem.stated, SDPData):
            raise AttributeError("the slack of a Conic is s")
        return None if self.x is None else data.layout.split(data.slack(self.x))

    def figures(self) -> dict[str, object]:
        return {"bound": self.bound, "gap": self.gap, "nodes": self.nodes, "feasibility_error": self.verdict.error}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write x and the figures: as arrays if the name ends in `.npz`, and otherwise as JSON."""
        figures = {"status": self.status.value, "objective": self.objective, **self.figures()}
        solution_file.write(path, figures | {"x": self.x, "ray": self.ray})
