"""The HKM direction, for any arithmetic and any way of holding the matrices.

With `U = S^-1`, `V = Y`, the slack's residual R, and the predictor's directions dS' and dY':

    dS = R + sum dx_i F_i
    dY = target * U - Y - sym(U (dS V + dS' dY'))
    M dx = F.(target * U - sym(U (R V + dS' dY'))) - c,     M_ij = trace(F_i U F_j V)

Another scaling, such as Nesterov and Todd's, changes U and V where they multiply a direction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

Matrix = Any  # a flat array, of doubles or of double-double numbers


@dataclass(eq=False)
class Direction:
    x: Matrix
    slack: Matrix
    dual: Matrix


class Algebra(Protocol):
    """The products at one point. Slacks may be held in another form than dual matrices."""

    def combine(self, x: Matrix) -> Matrix:
        """Return the slack `sum x_i F_i`."""

    def add_slacks(self, first: Matrix, second: Matrix) -> Matrix: ...

    def times(self, slack: Matrix, full: Matrix, onto: Matrix | None) -> Matrix:
        """Return `slack @ full + onto`; `onto` may be used up."""

    def measure_aim(self, target: float, product: Matrix | None) -> Matrix:
        """Return `F.(target * S^-1 - sym(U product))`."""

    def dual_step(self, target: float, product: Matrix) -> Matrix:
        """Return `target * S^-1 - Y - sym(U product)`."""


def hkm_direction(
    algebra: Algebra,
    right: Matrix,
    solve: Callable[[Matrix], Matrix],
    target: float,
    residual: Matrix | None,
    curvature: Direction | None,
) -> Direction:
    """`right` is V. `solve` subtracts c from its argument, and solves with M."""
    known = None if residual is None else algebra.times(residual, right, None)
    if curvature is not None:
        known = algebra.times(curvature.slack, curvature.dual, known)
    x = solve(algebra.measure_aim(target, known))
    slack = algebra.combine(x)
    dual = algebra.dual_step(target, algebra.times(slack, right, known))
    return Direction(x, slack if residual is None else algebra.add_slacks(slack, residual), dual)
