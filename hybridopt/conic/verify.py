"""The verifier of a conic problem's points. docs/verification.md states its measures."""

import math

import numpy as np

from ..arrays import Floats, Ints, largest, norm
from ..cones.base import ratios
from ..cones.catalogue import outside
from ..cones.product import Product
from ..runtime.memo import remembered, sized
from .data import ConicData
from .floors import floors, multiplier_floors
from .point import ConicPoint
from .verdict import ConicVerdict


def slack_of(problem: ConicData, point: ConicPoint) -> Floats:
    """Return `b - A x`, or `-A x` for a ray, with zeros in the zero cones."""
    return np.where(problem.is_equality, 0.0, point.weight * problem.b - problem.A @ point.x)


def verify(problem: ConicData, point: ConicPoint, tol: float) -> ConicVerdict:
    """Judge a point by the six DIMACS errors, and then each constraint by its own terms."""
    x, y, cones = point.x, point.y, problem.cones
    pull, exact = problem.P @ x, problem.b - problem.A @ x
    slack, residual = np.where(problem.is_equality, 0.0, exact), pull + problem.q + problem.transposed @ y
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
    A, cones, sizes, duals = (
        problem.magnitudes,
        problem.cones,
        np.abs(point.x),
        entry_sizes(problem.cones, point.y),
    )
    row_terms = np.abs(problem.b) + A @ sizes + row_floors(problem, sizes)
    column_terms = np.abs(problem.q) + problem.objective_terms(sizes) + problem.column_terms(duals)
    column_terms += column_floors(problem, sizes, duals)
    primal = outside(cones, slack, row_terms).max(initial=0.0)
    least = multiplier_floors(problem.entry_rows, ratios(A.data, column_terms[A.indices]), duals)
    dual = outside(cones, point.y, least + np.abs(point.y), dual=True).max(initial=0.0)
    return float(max(primal, dual, largest(residual[residual != 0] / column_terms[residual != 0])))


def row_floors(problem: ConicData, sizes: Floats) -> Floats:
    """A matrix or a curved cone has no floor where it has no variable."""
    found = floors(problem.entry_rows, problem.A.indices, problem.magnitudes.data, np.abs(problem.b), sizes)
    return found * (problem.cones.by_row(problem.cones.is_linear) | (np.diff(problem.A.indptr) > 0))


def column_floors(problem: ConicData, sizes: Floats, duals: Floats) -> Floats:
    row, col, values = problem.A.indices, problem.entry_rows, problem.magnitudes.data
    if problem.P.nnz:
        P = problem.P.tocoo()
        row, col, values = np.r_[row, P.row], np.r_[col, len(duals) + P.col], np.r_[values, np.abs(P.data)]
    return floors(row, col, values, np.abs(problem.q), np.concatenate([duals, sizes]), are_costs=True)


@remembered(lambda cones: (cones, sized(cones.length)))
def _matrix_lines(cones: Product) -> tuple[Ints, Ints, Ints]:
    return cones.rows(cones.is_matrix), *cones.take(cones.is_matrix).lines()


def entry_sizes(cones: Product, point: Floats) -> Floats:
    """Return the magnitudes of the coordinates, where an entry of a matrix counts as its row and column allow."""
    sizes = np.abs(point)
    if cones.is_matrix.any():
        rows, first, second = _matrix_lines(cones)
        roots = np.sqrt(sizes[rows][first == second])
        sizes[rows] = np.maximum(sizes[rows], roots[first] * roots[second])
    return sizes
