"""The verifier of a conic problem's points. docs/verification.md states its measures."""

import math

import numpy as np

from ..arrays import Floats, Ints, largest, norm, peaks
from ..cones.catalogue import outside
from ..cones.product import Product
from .data import ConicData
from .point import ConicPoint
from .verdict import ConicVerdict


def slack_of(problem: ConicData, point: ConicPoint) -> Floats:
    """Return `b - A x`, or `-A x` for a ray, with zeros in the zero cones."""
    return np.where(problem.is_equality, 0.0, point.weight * problem.b - problem.A @ point.x)


def verify(problem: ConicData, point: ConicPoint, tol: float) -> ConicVerdict:
    """Judge a point by the six DIMACS errors, and then each constraint by its own terms."""
    x, y, cones = point.x, point.y, problem.cones
    pull, exact = problem.P @ x, problem.b - problem.A @ x
    slack, residual = np.where(problem.is_equality, 0.0, exact), pull + problem.q + problem.A.T @ y
    curvature, complementarity = float(x @ pull) / 2, float(slack @ y)
    objective, dual_objective = curvature + float(problem.q @ x), -curvature - float(problem.b @ y)
    gap_scale = 1 + abs(objective) + abs(dual_objective)
    if not math.isfinite(complementarity + gap_scale + residual.sum() + exact.sum()):
        return ConicVerdict.of(point, objective, dual_objective, (math.inf,) * 6, tol)
    q_scale, b_scale, ones = 1 + max(largest(problem.q), largest(pull)), 1 + largest(problem.b), np.ones(len(y))
    errors = (
        norm(residual) / q_scale,
        outside(cones, y, ones, dual=True).max(initial=0.0) / q_scale,
        norm(exact - slack) / b_scale,
        outside(cones, slack, ones).max(initial=0.0) / b_scale,
        (objective - dual_objective) / gap_scale,
        complementarity / gap_scale,
    )
    verdict = ConicVerdict.of(point, objective, dual_objective, errors, tol)
    return verdict.unless(_own_terms_error(problem, point, exact, residual), tol) if verdict.is_final else verdict


def _own_terms_error(problem: ConicData, point: ConicPoint, slack: Floats, residual: Floats) -> float:
    """The DIMACS errors share their denominators, so one large number would excuse every other constraint."""
    A, P, cones, sizes = problem.magnitudes, abs(problem.P), problem.cones, np.abs(point.x)
    row_terms = np.abs(problem.b) + A @ sizes + floors(problem.entry_rows, A.data, len(slack))
    column_terms = np.abs(problem.q) + P @ sizes + A.T @ entry_sizes(cones, point.y)
    column_terms += floors(np.r_[A.indices, P.indices], np.r_[A.data, P.data], len(sizes))
    primal = outside(cones, slack, row_terms).max(initial=0.0)
    dual = outside(cones, point.y, 1 + np.abs(point.y), dual=True).max(initial=0.0)
    return float(max(primal, dual, largest(residual[residual != 0] / column_terms[residual != 0])))


def floors(group: Ints, magnitudes: Floats, count: int) -> Floats:
    """Return what each constraint's terms count for when its variables are zero.

    That is 1, but within the range of its own coefficients, so that a constraint that is small throughout counts.
    """
    greatest = peaks(group, magnitudes, count)
    least = greatest.copy()
    np.minimum.at(least, group, magnitudes)
    return np.clip(1.0, least, greatest)


def entry_sizes(cones: Product, point: Floats) -> Floats:
    """Return the magnitudes of the coordinates, where an entry of a matrix counts as its row and column allow."""
    sizes = np.abs(point)
    if cones.is_matrix.any():
        rows, (first, second) = cones.rows(cones.is_matrix), cones.take(cones.is_matrix).lines()
        roots = np.sqrt(sizes[rows][first == second])
        sizes[rows] = np.maximum(sizes[rows], roots[first] * roots[second])
    return sizes
