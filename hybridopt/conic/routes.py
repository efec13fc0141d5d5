"""The ways from a conic problem to a solver: with its cones as they are, or lifted to an SDP."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..cones.kinds import Kind
from ..cones.product import Product
from ..engine.frame import Frame
from ..engine.monitor import Iteration
from ..engine.protocol import Solver
from ..errors import NumericalError
from . import certificates
from .chordal.plan import cliques_note
from .data import ConicData
from .lifting import Lifting
from .lifting.blocks import Blocks, layout_of
from .point import ConicPoint
from .presolve import presolved
from .presolve.decomposition import Decomposition, splits_of
from .problem import Conic
from .sdp.point import Point, Ray
from .sdp.sharpening import sharpened

_AFFORDABLE = 1e11  # operations of an iteration, up to which whole cones are a fallback for their cliques
_MOST_LIFTED = 10**6  # entries of the blocks in which a ray is sharpened


class Route(Protocol):
    working: Any
    notes: tuple[str, ...]
    is_settled: bool  # whether presolve left the solver nothing to do

    def enter(self, point: ConicPoint) -> Any:
        """Map a point of the user's problem to the solver's."""

    def leave(self, point: Any) -> Iterator[tuple[ConicPoint, float]]:
        """Yield what the solver's point may stand for, each with an error that is known to bar it, or 0.

        None stands for the answer that presolve found.
        """

    def objectives(self, objective: float, bound: float) -> tuple[float, float]: ...

    def cautious(self, solver: Solver, reached: Iteration) -> "Route | None": ...


class NativeRoute:
    def __init__(self, problem: ConicData, level: str) -> None:
        self._chain = presolved(problem, level)
        reduced = self._chain.after
        self.working, self.is_settled = Conic.of(reduced), False
        sizes = zip(("variables", "rows"), problem.A.shape[::-1], reduced.A.shape[::-1], strict=True)
        changes = [f"{name} {old} -> {new}" for name, old, new in sizes if old != new]
        self.notes: tuple[str, ...] = (f"presolve: {', '.join(changes)}",) if changes else ()
        self._splits = [
            split
            for step in self._chain.steps
            if isinstance(step, Decomposition)
            for split in splits_of(step.before)
        ]
        self.notes = cliques_note(self._splits) + self.notes

    def enter(self, point: ConicPoint) -> ConicPoint:
        return self._chain.reduce(point)

    def leave(self, point: Any) -> Iterator[tuple[ConicPoint, float]]:
        reduced = self._chain.after
        if not isinstance(point, ConicPoint) or (*point.y.shape, *point.x.shape) != reduced.A.shape:
            raise NumericalError("it offered something that is not a point of this problem")
        for candidate in certificates.bared(reduced, point) if point.is_ray else [point]:
            yield self._chain.restore(candidate), 0.0
            if point.is_ray and (sharp := self._sharpened(candidate)) is not None:
                yield self._chain.restore(sharp), 0.0

    @cached_property
    def _blocks(self) -> Blocks | None:
        """Exponential and power cones count as equalities, whose multipliers move by tiny shares of themselves."""
        reduced, cones = self._chain.after, self._chain.after.cones
        liftable = Product.of(
            np.where(cones.are(Kind.EXPONENTIAL, Kind.POWER), Kind.ZERO, cones.kinds), cones.sizes
        )
        return Blocks(replace(reduced, cones=liftable)) if layout_of(liftable).length <= _MOST_LIFTED else None

    def _sharpened(self, ray: ConicPoint) -> ConicPoint | None:
        """Where every ray lies on the boundary of the cones, a method stops short of what the verifier asks."""
        if self._blocks is None:
            return None
        sharp = sharpened(self._blocks.data, Ray(ray.x, self._blocks.reduce(ray).dual))
        return None if sharp is None else self._blocks.restore(Point(sharp.x, sharp.dual), is_ray=True)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        units = self._chain.after.units
        return units.objective(objective), units.objective(bound)

    def cautious(self, solver: Solver, reached: Iteration) -> "NativeRoute | None":
        is_affordable = 0 < sum(split.whole_flops for split in self._splits) <= _AFFORDABLE
        return NativeRoute(self._chain.before, "sparse") if is_affordable else None


class LiftedRoute:
    """The lifted problem has a frame of its own, whose verifier must agree."""

    def __init__(self, lifting: Lifting, frame: Frame) -> None:
        self._lifting, self._frame = lifting, frame
        self.working, self.notes, self.is_settled = frame.working, frame.notes, frame.settled is not None

    def enter(self, point: ConicPoint) -> Any:
        return self._frame.enter(self._lifting.reduce(point))

    def leave(self, point: Any) -> Iterator[tuple[ConicPoint, float]]:
        verdict: Any = self._frame.settled if point is None else self._frame.assess(point)
        if verdict.point is not None:
            full = (
                verdict.point
                if isinstance(verdict.point, Point)
                else verdict.point.expanded(self._lifting.sdp.data)
            )
            restored = self._lifting.restore(full, is_ray=verdict.certificate_error is not None)
            yield restored, 0.0 if verdict.is_final else verdict.error

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        objective, bound = self._frame.objectives(objective, bound)
        if self._lifting.sdp.is_standard:
            objective, bound = -bound, -objective
        return self._lifting.objectives(objective, bound)

    def cautious(self, solver: Solver, reached: Iteration) -> "LiftedRoute | None":
        objective, bound = self._lifting.objectives(reached.objective, reached.dual_objective)  # its own inverse
        if self._lifting.sdp.is_standard:
            objective, bound = -bound, -objective
        other = self._frame.cautious(solver, replace(reached, objective=objective, dual_objective=bound))
        return None if other is None else LiftedRoute(self._lifting, other)
