"""Each constraint against its own terms. The DIMACS errors let one large number excuse all the others."""

import numpy as np

from hybridopt.arrays import EPSILON, Floats, largest, peaks, sums
from hybridopt.blocks import algebra
from hybridopt.blocks.layout import Layout
from hybridopt.cones.base import ratios
from hybridopt.conic.floors import floors, multiplier_floors
from hybridopt.conic.verdict import ConicVerdict

from ..data import SDPData
from ..factored import products
from ..point import Point


def screened(problem: SDPData, verdict: ConicVerdict, tol: float) -> ConicVerdict:
    """Return the verdict, without its status if a constraint of either problem fails on its own scale."""
    if not verdict.is_final:
        return verdict
    return verdict.unless(max(_dual_error(problem, verdict, tol), _slack_error(problem, verdict, tol)), tol)


def _scaled_negativity(layout: Layout, matrix: Floats, units: Floats, tol: float) -> float:
    """Return the negativity of a matrix whose diagonal has these units, or 0 if that is within `tol`."""
    scaled = matrix / layout.outer(np.sqrt(units))
    equalities, cones = largest(scaled[layout.length - layout.equalities :]), layout.with_equalities(0)
    scaled[cones.diagonal()] += tol
    beyond = algebra.negativity(cones, scaled[: cones.length], np.inf)
    return max(equalities, 0.0 if beyond == 0 else tol + beyond)


def _dual_error(problem: SDPData, verdict: ConicVerdict, tol: float) -> float:
    point, layout, first = verdict.point, problem.layout, problem.constant_count
    if isinstance(point, Point):
        diagonal, values = np.abs(point.dual[layout.diagonal()]), problem.products(point.dual)
    else:
        diagonal = np.r_[np.einsum("ij,ij->i", point.factor, point.factor), np.abs(point.multipliers)]
        values = products(problem, point)
    entries, roots, (row, col) = problem.constraint_entries, np.sqrt(diagonal), problem.rows
    number, row, col, sizes = entries.matrix - 1, row[first:], col[first:], np.abs(entries.value)
    residual, costs = np.abs(values[1:] - problem.c), np.abs(problem.c)
    terms = costs + sums(number, sizes * entries.multiplicity() * roots[row] * roots[col], len(costs))
    if verdict.errors[1] == 0 and not np.any(residual > tol * terms):
        return 0.0
    terms += floors(number, row, sizes, costs, diagonal, are_costs=True)
    error, own = largest(ratios(residual, terms)), row == col
    units = multiplier_floors(row[own], ratios(sizes[own], terms[number[own]]), diagonal) + diagonal
    if verdict.errors[1] * problem.scales[0] <= tol * units.min(initial=np.inf):
        return error
    cone_part = np.r_[point.dual[: layout.length - layout.equalities], np.zeros(layout.equalities)]
    return max(error, _scaled_negativity(layout, cone_part, units, tol))


def _slack_error(problem: SDPData, verdict: ConicVerdict, tol: float) -> float:
    point, entries, (row, col), first = verdict.point, problem.entries, problem.rows, problem.constant_count
    order, miss = problem.layout.order, (verdict.errors[2] + verdict.errors[3]) * problem.scales[1]
    values = np.r_[-1.0, point.x][entries.matrix] * entries.value
    units = sums(row, np.abs(values) * (row == col), order)
    if miss <= tol * units.min(initial=np.inf):
        return 0.0
    number, sizes = np.tile(entries.matrix[first:] - 1, 2), np.tile(np.abs(entries.value[first:]), 2)
    constants = peaks(np.r_[row[:first], col[:first]], np.tile(np.abs(entries.value[:first]), 2), order)
    units += floors(np.r_[row[first:], col[first:]], number, sizes, constants, np.abs(point.x))
    units = np.maximum(units, EPSILON * constants)
    if miss <= tol * units.min():
        return 0.0
    if isinstance(point, Point):
        return _scaled_negativity(problem.layout, problem.slack(point.x), units, tol)
    from .factored import negativity

    return negativity(problem, values / np.sqrt(units[row] * units[col]), tol)[0]
