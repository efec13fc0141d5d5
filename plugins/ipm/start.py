"""The first iterate."""

import numpy as np

from hybridopt.arrays import Floats, largest, sums
from hybridopt.blocks import algebra
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.errors import NumericalError

from .iterate import Iterate, Residuals

_MARGIN = 100.0  # too large a start costs an iteration or two, and too small a one dozens


def _guesses(problem: SDPData) -> tuple[float, float]:
    """Return multiples of the identity for S and Y that should exceed the solution's, in the data's own units."""
    layout, entries, constants = problem.layout, problem.entries, problem.constant_count
    squares = entries.value**2 * entries.multiplicity()
    norms = np.sqrt(sums(entries.matrix, squares, len(problem.c) + 1))
    norms[norms == 0] = 1.0
    # Where a block has only small coefficients, x must be large to outweigh F_0, and so is S in other blocks.
    reach = np.zeros(len(layout.kinds))
    np.maximum.at(reach, entries.block[constants:], (np.abs(entries.value) / norms[entries.matrix])[constants:])
    needed = np.sqrt(sums(entries.block[:constants], squares[:constants], len(reach))) / np.maximum(reach, 1e-6)
    slack = _MARGIN * max(norms[0], largest(needed))
    return slack, (largest(problem.c / norms[1:]) or 1.0) * max(10.0, largest(layout.orders))


def _interior(operator: Operator, x: Floats, slack: Floats, dual: Floats) -> Iterate | None:
    slack_factor = operator.unpack(slack)
    dual_factor = algebra.cholesky(operator.layout, dual)
    if dual_factor is None or not algebra.factor_in_place(operator.layout, slack_factor):
        return None
    return Iterate(operator, x, slack, dual, slack_factor, dual_factor)


def first_iterate(problem: SDPData, operator: Operator, start: Point | None) -> Iterate:
    """Return multiples of the identity, or `start` moved just far enough into the cone."""
    slack, dual = _guesses(problem)
    cold = _interior(
        operator, np.zeros(len(problem.c)), slack * operator.on_diagonal, operator.layout.identity(dual)
    )
    if cold is None:
        raise NumericalError("the data's magnitudes exceed the range of double precision")
    if start is None:
        return cold
    given = operator.slack(start.x) if start.slack is None else operator.pack(start.slack)
    for share in (0.0, *np.logspace(-12, 0, 7)):
        warm = _interior(operator, start.x, given + share * cold.slack, start.dual + share * cold.dual)
        if warm is not None and _has_room(Residuals(warm, problem.units)):
            return warm
    return cold


def _has_room(residuals: Residuals) -> bool:
    """A point that is far more complementary than feasible is stuck at the boundary."""
    return residuals.error <= 100 * residuals.complementarity
