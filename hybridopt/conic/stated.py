"""SDPs that were stated with second-order or Hermitian cones. Their real blocks are built only when asked for."""

import os
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from ..arrays import Floats
from ..engine.frame import Frame
from ..engine.monitor import Iteration
from ..engine.protocol import Solver
from ..engine.result import Result
from .data import ConicData
from .frame import ConicFrame
from .lifting import Lifting
from .lifting.blocks import layout_of
from .point import ConicPoint
from .presolve.step import Chain
from .problem import ConeProblem
from .result import ConicResult, PrimalDualResult, as_standard
from .sdp.data import SDPData
from .sdp.files import solution
from .sdp.point import Point
from .sdp.problem import SDP
from .sdp.result import SDPResult


class ConeSDP(ConeProblem, SDP):
    """SDPA's x is the conic problem's x, and each cone is one block."""

    def __init__(self, conic: ConicData, is_standard: bool) -> None:
        self.conic, self._is_standard = conic, is_standard

    @cached_property
    def lifting(self) -> Lifting:
        return Lifting(Chain(self.conic), self.is_standard)

    @property
    def data(self) -> SDPData:
        return self.lifting.sdp.data

    @property
    def c(self) -> Floats:
        return self.conic.q

    @property
    def block_sizes(self) -> tuple[int, ...]:
        return tuple(layout_of(self.conic.cones).block_sizes.tolist())

    def frame(self, solver: Solver, tol: float) -> Frame:
        return _StatedFrame(self, solver, tol)

    def facts(self) -> dict[str, Any]:
        """The cones are counted as the blocks that a result has, and also by their kinds."""
        blocks = layout_of(self.conic.cones).facts()
        return {
            "problem": "SDP",
            "form": "standard" if self.is_standard else "lmi",
            **self.conic.facts(),
            **blocks,
        }

    def __repr__(self) -> str:
        return f"<SDP: {len(self.c)} variables, {len(self.conic.b)} rows in {len(self.conic.cones.kinds)} cones>"


class _StatedFrame(ConicFrame):
    def _read(self, path: str | os.PathLike[str]) -> ConicPoint:
        point = solution.read(path, self.problem.data)
        full = point if isinstance(point, Point) else point.expanded(self.problem.data)
        return self.problem.lifting.restore(full, is_ray=False)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        objective, bound = super().objectives(objective, bound)
        return (-bound, -objective) if self.problem.is_standard else (objective, bound)

    def cautious(self, solver: Solver, reached: Iteration) -> Frame | None:
        if self.problem.is_standard:
            reached = replace(reached, objective=-reached.dual_objective, dual_objective=-reached.objective)
        return super().cautious(solver, reached)

    def result(self, verdict: Any, **common: Any) -> Result:
        return StatedResult.of(self.problem, super().result(verdict, **common))


@dataclass(frozen=True, kw_only=True, eq=False)
class LiftedResult(PrimalDualResult):
    """A conic result that also has the variables and the blocks of its problem's lifting. `conic` is the first."""

    problem: ConeProblem = field(repr=False)
    conic: ConicResult = field(repr=False)

    @classmethod
    def of(cls, problem: ConeProblem, result: Any) -> "LiftedResult":
        shared = {item.name: getattr(result, item.name) for item in fields(PrimalDualResult)}
        return cls(
            problem=problem,
            conic=result,
            **(as_standard(shared) if getattr(problem, "is_standard", False) else shared),
        )

    @cached_property
    def lifted(self) -> SDPResult:
        lifting, common = (
            self.problem.lifting,
            {item.name: getattr(self.conic, item.name) for item in fields(Result)},
        )
        del common["objective"]
        return SDPResult.of(lifting.sdp, replace(self.verdict, point=lifting.reduce(self.verdict.point)), **common)

    @property
    def factors(self) -> None:
        return None

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "S", "Y", "w", "X", "u", "y"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._variable(name)

    def _variable(self, name: str) -> Any:
        return getattr(self.lifted, name)

    def write(self, path: str | os.PathLike[str]) -> None:
        self.lifted.write(path)


class StatedResult(LiftedResult):
    """Vectors need no blocks, and a Hermitian cone's block is complex."""

    problem: ConeSDP

    def _variable(self, name: str) -> Any:
        problem, conic = self.problem, self.conic
        if name == ("y" if problem.is_standard else "x"):
            return -conic.x if problem.is_standard else conic.x
        if name == ("u" if problem.is_standard else "w"):
            return conic.y[problem.conic.is_equality]
        return problem.lifting.blocks.complex_blocks(getattr(self.lifted, name), 1.0 if name == "S" else 2.0)
