"""The first iterate."""

import numpy as np

from hybridopt.arrays import Floats, sums
from hybridopt.errors import NumericalError
from hybridopt.kernels import blocks
from hybridopt.kernels.operator import Operator
from hybridopt.problems.point import Point
from hybridopt.problems.sdp import SDP

from .iterate import Iterate, Residuals


def _guesses(problem: SDP) -> tuple[Floats, Floats]:
    """Return diagonals for S and Y that should exceed the solution's, in the data's own units."""
    layout, entries = problem._layout, problem._entries
    norms = np.sqrt(sums(entries.matrix, entries.value**2 * entries.multiplicity(), len(problem.c) + 1))
    orders = np.repeat(np.where(layout.sizes > 0, layout.sizes, -layout.sizes), np.abs(layout.sizes))
    demand = float(np.max(np.abs(problem.c) / np.where(norms[1:] > 0, norms[1:], np.inf), initial=0.0))
    return np.full(layout.order, 100 * (norms[0] or 1.0)), (demand or 1.0) * np.maximum(10, orders)


def _interior(operator: Operator, x: Floats, slack: Floats, dual: Floats) -> Iterate | None:
    slack_factor = operator.unpack(slack)
    dual_factor = blocks.cholesky(operator.layout, dual)
    if dual_factor is None or not blocks.factor_in_place(operator.layout, slack_factor):
        return None
    return Iterate(operator, x, slack, dual, slack_factor, dual_factor)


def first_iterate(problem: SDP, operator: Operator, start: Point | None) -> Iterate:
    """Return multiples of the identity, or `start` moved just far enough into the cone."""
    slack_guess, dual = _guesses(problem)
    slack = np.zeros(operator.size)
    slack[operator.on_diagonal] = slack_guess
    cold = _interior(operator, np.zeros(len(problem.c)), slack, operator.layout.identity(dual))
    if cold is None:
        raise NumericalError("the data's magnitudes exceed the range of double precision")
    if start is None:
        return cold
    given = operator.slack(start.x) if start.slack is None else operator.pack(start.slack)
    for share in (0.0, *np.logspace(-12, 0, 7)):
        warm = _interior(operator, start.x, given + share * cold.slack, start.dual + share * cold.dual)
        if warm is not None and _has_room(Residuals(warm, problem._units)):
            return warm
    return cold


def _has_room(residuals: Residuals) -> bool:
    """A point that is far more complementary than feasible is stuck at the boundary."""
    return residuals.error <= 100 * residuals.complementarity
