"""The HKM direction. With `V = S^-1` and the residuals `R = sum x_i F_i - F_0 - S`, `r_i = c_i - F_i.Y`:

dS = R + sum dx_i F_i
dY = target * V - Y - sym(V (dS Y + dS' dY'))     (dS' and dY' are the predictor's)
M dx = F.(target * V - sym(V (R Y + dS' dY'))) - c,   M_ij = trace(F_i Y F_j V)
"""

from typing import Protocol

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.kernels import blocks

from .iterate import Direction, Iterate, Residuals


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


def newton_direction(
    schur: SchurSolver, point: Iterate, residuals: Residuals, target: float, curvature: Direction | None = None
) -> Direction:
    operator, final = point.operator, target > 0
    known = operator.times(residuals.slack, point.dual) if residuals.slack_matters else None
    if curvature is not None:
        known = operator.times(curvature.slack, curvature.dual, known)
    aim = target * operator.pack(point.slack_inverse) if final else np.zeros(operator.size)
    if known is not None:
        aim -= operator.pack_product(point.slack_inverse, known)
    x = schur.solve(operator.measure(aim) - operator.c, final)
    slack = operator.combine(x)
    dual = operator.sandwich(point.slack_inverse, slack, point.dual, known)
    blocks.combine(target, point.slack_inverse, -1.0, point.dual, -1.0, dual)
    direction = Direction(x, slack + residuals.slack if residuals.slack_matters else slack, dual)
    schur.polish(direction, final)
    return direction
