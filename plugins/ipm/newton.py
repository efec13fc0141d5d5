"""The Newton direction, from slacks that are packed on the data's pattern."""

from typing import Protocol

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks import algebra
from hybridopt.blocks.hkm import Direction, hkm_direction

from .iterate import Iterate, Residuals


class SchurSolver(Protocol):
    """A way to solve the Schur complement equation."""

    def update(self, point: Iterate, residuals: Residuals) -> None:
        """Prepare for solves at this point."""

    def solve(self, rhs: Floats, final: bool) -> Floats:
        """Return dx, for the step that will be taken if `final`, or else for the predictor."""

    def polish(self, direction: Direction, final: bool) -> None:
        """Mend, in place, what an inexact dx left of `F_i.dY = r_i`."""

    def cheap_solves(self) -> int:
        """Return how many further solves at this point cost little beside the first."""

    def log(self) -> dict[str, float]:
        """Return the columns that it adds to the log."""


class _PackedAlgebra:
    def __init__(self, point: Iterate) -> None:
        self._point, self._operator = point, point.operator

    def combine(self, x: Floats) -> Floats:
        return self._operator.combine(x)

    def add_slacks(self, first: Floats, second: Floats) -> Floats:
        return first + second

    def times(self, slack: Floats, full: Floats, onto: Floats | None) -> Floats:
        return self._operator.times(slack, full, onto)

    def measure_aim(self, target: float, product: Floats | None) -> Floats:
        operator, inverse = self._operator, self._point.slack_inverse
        aim = target * operator.pack(inverse) if target else np.zeros(operator.size)
        if product is not None:
            aim -= operator.pack_product(inverse, product)
        return operator.measure(aim)

    def dual_step(self, target: float, product: Floats) -> Floats:
        point = self._point
        dual = algebra.symmetric_product(self._operator.layout, point.slack_inverse, product)
        algebra.combine(target, point.slack_inverse, -1.0, point.dual, -1.0, dual)
        return dual


def newton_direction(
    schur: SchurSolver, point: Iterate, residuals: Residuals, target: float, curvature: Direction | None = None
) -> Direction:
    final = target > 0

    def solve(aim: Floats) -> Floats:
        return schur.solve(aim - point.operator.c, final)

    residual = residuals.slack if residuals.slack_matters else None
    direction = hkm_direction(_PackedAlgebra(point), point.dual, solve, target, residual, curvature)
    schur.polish(direction, final)
    return direction
