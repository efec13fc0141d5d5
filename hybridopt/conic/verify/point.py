"""Judging whether a point is optimal."""

import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, largest, norm, sums
from hybridopt.cones.base import ratios

from ..forms import AnyPoint, Data
from ..nonzeros import Nonzeros, Triplets
from ..verdict import ConicVerdict
from .floors import column_floors, multiplier_floors, row_floors
from .pairs import Pair, pair_of
from .sums import exact_dot, exact_product

_MOST_CREDITED = 1e3  # the partner of a zero on the diagonal counts up to this multiple of the constants


def verify_point(data: Data, point: AnyPoint, tol: float) -> ConicVerdict:
    """Judge a point by the six DIMACS errors, then each constraint by its own terms, then the zero diagonals."""
    pair = pair_of(data, point)
    problem, A, x, y = pair.problem, pair.problem.A, pair.x, pair.y
    pull = exact_product(np.zeros(len(x)), problem.P, x)
    residual = exact_product(pull + problem.q, Triplets(A.col, A.row, A.value), y)
    curvature = exact_dot(x, pull) / 2
    objective, dual_objective = curvature + exact_dot(problem.q, x), -curvature - exact_dot(problem.b, y)
    gap, gap_scale = objective - dual_objective, 1 + abs(objective) + abs(dual_objective)
    if not math.isfinite(pair.complementarity + gap_scale + residual @ residual + pair.exact @ pair.exact):
        return ConicVerdict.of(pair.point, objective, dual_objective, (math.inf,) * 6, tol)
    q_scale, b_scale = 1 + max(largest(problem.q), largest(pull)), 1 + largest(problem.b)
    of_slack, of_dual = pair.negativities(tol * b_scale, tol * q_scale)
    in_residual = in_gap = 0.0
    if pair.uncertainty is not None:
        in_residual = norm(A.value * pair.uncertainty[A.row])
        in_gap = norm((np.abs(problem.b) + np.abs(pair.exact)) * pair.uncertainty)
    errors = (
        (norm(residual) + in_residual) / q_scale,
        of_dual / q_scale,
        pair.slack_miss / b_scale,
        of_slack / b_scale,
        (gap + math.copysign(in_gap, gap)) / gap_scale,
        (pair.complementarity + math.copysign(in_gap, pair.complementarity)) / gap_scale,
    )
    verdict = ConicVerdict.of(pair.point, objective, dual_objective, errors, tol, pair.psd_check)
    if verdict.is_final:
        own = _own_terms_error(pair, residual, pair.slack_miss + of_slack, of_dual, tol)
        verdict = verdict.unless(max(own, _zero_diagonal_error(pair, b_scale, gap_scale)), tol)
    return verdict


def _own_terms_error(pair: Pair, residual: Floats, slack_miss: float, dual_miss: float, tol: float) -> float:
    """The DIMACS errors share their denominators, so one large number would excuse every other constraint."""
    problem, A, P, sizes, duals = (
        pair.problem,
        pair.problem.A,
        pair.problem.P,
        np.abs(pair.x),
        entry_sizes(pair.problem, pair.y),
    )
    magnitudes, on_diagonal = np.abs(A.value), problem.first == problem.second
    row_terms = np.abs(problem.b) + sums(A.row, magnitudes * sizes[A.col], len(duals)) + row_floors(problem, sizes)
    column_terms = np.abs(problem.q) + sums(P.row, np.abs(P.value) * sizes[P.col], len(sizes))
    column_terms += sums(A.col, magnitudes * duals[A.row], len(sizes)) + column_floors(problem, sizes, duals)
    dual_units = multiplier_floors(A.row, ratios(magnitudes, column_terms[A.col]), duals) + np.abs(pair.y)
    error = largest(ratios(residual, column_terms))
    if slack_miss > tol * row_terms[on_diagonal].min(initial=np.inf):
        error = max(error, pair.slack_outside(row_terms, tol))
    if dual_miss > tol * dual_units[on_diagonal].min(initial=np.inf):
        error = max(error, pair.dual_outside(dual_units, tol))
    return error


def _zero_diagonal_error(pair: Pair, b_scale: float, gap_scale: float) -> float:
    """In a PSD slack, a row is zero if its diagonal entry is zero for every x.

    An entry s there costs an eigenvalue of only `-s^2 / S_jj`, so a huge S_jj would let a duality gap pass.
    Such entries count by their size, and by the least that zeroing each moves the objective. Both are squared,
    since a method that is within `tol` of such a face is within `sqrt(tol)` of its entries.
    """
    problem, A = pair.problem, pair.problem.A
    is_used, is_zero = problem.b != 0, problem.cones.is_matrix[problem.cone]
    is_used[A.row] = True
    has_diagonal = sums(problem.first, 1.0 * (is_used & (problem.first == problem.second)), problem.lines) > 0
    is_zero &= ~(has_diagonal[problem.first] & has_diagonal[problem.second])
    if not (slack := np.abs(pair.exact) * is_zero).any():
        return 0.0
    price = np.full(len(slack), np.inf)  # stays infinite for an entry that no variable can change
    np.minimum.at(price, A.row, np.abs(problem.q[A.col] / A.value))
    is_real = slack > EPSILON * b_scale
    size, cost = largest(slack) / b_scale, largest(price[is_real] * slack[is_real]) / gap_scale
    return min(1.0, max(size * size / _MOST_CREDITED, cost * cost))


def entry_sizes(problem: Nonzeros, y: Floats) -> Floats:
    """Return the magnitudes of a multiplier, where an entry of a matrix counts as its row and column allow."""
    sizes, in_matrix = np.abs(y), problem.cones.is_matrix[problem.cone]
    roots = np.sqrt(sums(problem.first, sizes * (problem.first == problem.second), problem.lines))
    return np.maximum(sizes, in_matrix * problem.copies * roots[problem.first] * roots[problem.second])
