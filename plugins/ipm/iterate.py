"""An interior point, its residuals, and a step from it."""

from dataclasses import dataclass
from functools import cached_property

from hybridopt.arrays import Floats, largest
from hybridopt.blocks import algebra
from hybridopt.blocks.boundary import step_to_boundary
from hybridopt.blocks.hkm import Direction
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.conic.sdp.units import Units
from hybridopt.errors import NumericalError

_RETREAT, _RETREATS = 0.85, 30  # when a step that an estimate allowed leaves the cone


@dataclass(frozen=True, eq=False)
class Iterate:
    """Variables x with a positive definite slack S, packed, and a positive definite dual Y."""

    operator: Operator
    x: Floats
    slack: Floats
    dual: Floats
    slack_factor: Floats
    dual_factor: Floats

    @cached_property
    def slack_inverse(self) -> Floats:
        return algebra.inverse(self.operator.layout, self.slack_factor)

    @cached_property
    def packed_dual(self) -> Floats:
        return self.operator.pack(self.dual)

    @cached_property
    def mu(self) -> float:
        return self.operator.inner(self.slack, self.packed_dual) / self.operator.layout.order

    def snapshot(self) -> "Snapshot":
        return Snapshot(self.operator, self.x, self.slack, self.dual)

    def step_lengths(self, direction: Direction, share: float, accuracy: float) -> tuple[float, float]:
        """Return the steps for x and S, and for Y: `share` of the way to the boundary, and at most 1."""
        operator, layout, most = self.operator, self.operator.layout, 1 / share
        slack = operator.unpack(self.slack) if operator.has_small_blocks else self.slack_factor
        primal = step_to_boundary(
            layout, slack, self.slack_factor, operator.unpack(direction.slack), most, accuracy
        )
        dual = step_to_boundary(layout, self.dual, self.dual_factor, direction.dual, most, accuracy)
        return (1.0 if primal == most else share * primal), (1.0 if dual == most else share * dual)

    def advance(self, direction: Direction, primal: float, dual: float) -> tuple["Iterate", float]:
        """Return the next point and the shorter of its steps, which are cut where they left the cone."""
        layout = self.operator.layout
        for _ in range(_RETREATS):
            slack = self.slack + primal * direction.slack
            if algebra.factor_in_place(layout, slack_factor := self.operator.unpack(slack)):
                break
            primal *= _RETREAT
        else:
            raise NumericalError("the slack is too close to the boundary to move")
        for _ in range(_RETREATS):
            matrix = dual * direction.dual
            matrix += self.dual
            if (dual_factor := algebra.cholesky(layout, matrix)) is not None:
                moved = Iterate(
                    self.operator, self.x + primal * direction.x, slack, matrix, slack_factor, dual_factor
                )
                return moved, min(primal, dual)
            dual *= _RETREAT
        raise NumericalError("the dual matrix is too close to the boundary to move")


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Builds an iterate's `Point` on demand, without keeping its factors alive."""

    operator: Operator
    x: Floats
    slack: Floats
    dual: Floats

    def __call__(self) -> Point:
        return Point(self.x, self.dual, self.operator.unpack(self.slack))


class Residuals:
    """How far a point is from optimal, with estimates of the DIMACS errors."""

    def __init__(self, point: Iterate, units: Units) -> None:
        operator = point.operator
        self.slack = operator.slack(point.x) - point.slack
        self.dual = operator.c - operator.measure(point.packed_dual)
        self.objective = float(operator.c @ point.x)
        self.dual_objective = operator.inner(operator.constant, point.packed_dual)
        self.gap_scale = units.gap_scale(self.objective, self.dual_objective)
        self.slack_norm = operator.norm(self.slack)
        self.primal_error = units.slack_weight * self.slack_norm
        self.dual_error = units.dual_error(self.dual)
        self.complementarity = point.mu * operator.layout.order / self.gap_scale
        self.gap = max(self.complementarity, abs(self.objective - self.dual_objective) / self.gap_scale)
        # A slack residual that is rounding noise is left alone, which also saves a matrix product.
        effect = max(self.primal_error, abs(operator.inner(self.slack, point.packed_dual)) / self.gap_scale)
        self.slack_matters = not (
            effect < 1e-3 * self.complementarity and largest(self.slack) < 1e-12 * largest(point.slack)
        )
        self.error = max(self.primal_error, self.dual_error, self.gap)
