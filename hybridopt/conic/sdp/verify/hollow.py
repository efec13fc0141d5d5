"""Rows of the slack whose diagonal is zero in every matrix. In a PSD slack such a row is zero.

The DIMACS errors forgive an entry s there once its partner on the diagonal is huge, since it costs an
eigenvalue of only `-s^2 / S_jj`. That would let a weakly infeasible problem, or a duality gap, pass as solved.
"""

import numpy as np

from hybridopt.arrays import EPSILON, Floats, largest, sums
from hybridopt.conic.verdict import ConicVerdict

from ..data import SDPData

_MOST_CREDITED = 1e3  # the partner counts up to this multiple of the size of F_0


def screened(problem: SDPData, verdict: ConicVerdict, tol: float) -> ConicVerdict:
    """Return the verdict, without its status if that rests on such an entry."""
    if not verdict.is_final:
        return verdict
    error = _error(problem, verdict.point.x, 1 + abs(verdict.objective) + abs(verdict.dual_objective))
    return verdict.unless(error, tol)


def _error(problem: SDPData, x: Floats, gap_scale: float) -> float:
    """Measure such entries by their size, and by the least that zeroing each would move the objective.

    Both are squared, since a method that is within `tol` of such a face is within `sqrt(tol)` of its entries.
    """
    (row, col), hollow = problem.rows, np.ones(problem.layout.order, dtype=bool)
    hollow[row[row == col]] = False
    if not hollow.any():
        return 0.0
    chosen = np.flatnonzero(hollow[row] | hollow[col])
    entries, (places, home) = (
        problem.entries.take(chosen),
        np.unique(problem.places[0][chosen], return_inverse=True),
    )
    slack = np.abs(sums(home, np.r_[-1.0, x][entries.matrix] * entries.value, len(places)))
    price = np.full(len(places), np.inf)  # stays infinite for an entry that no variable can change
    np.minimum.at(price, home, np.abs(np.r_[np.inf, problem.c][entries.matrix] / entries.value))
    real = slack > EPSILON * problem.scales[1]
    size, cost = largest(slack) / problem.scales[1], largest(price[real] * slack[real]) / gap_scale
    return min(1.0, max(size * size / _MOST_CREDITED, cost * cost))
