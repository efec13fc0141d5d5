"""The six DIMACS errors of a factored point, from the factor and the sparse data alone."""

import dataclasses
import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, Ints, largest, norm, sums
from hybridopt.blocks.elimination import Elimination
from hybridopt.blocks.layout import Layout
from hybridopt.conic.verdict import ConicVerdict
from hybridopt.linalg.lanczos import Lanczos
from hybridopt.linalg.sparse import Rows, mirrored
from hybridopt.runtime import memory

from ..data import SDPData
from ..factored import FactoredPoint, products

_MOST_ROOM = 1e9  # bytes for a factorisation: a dense part of 11,000 rows, which takes seconds
_ROOM_SHARE = 0.5  # of the free memory
_CLIMB = 30.0  # between the shifts that are tried
# The inverse spreads the low eigenvalues so far apart that few steps find the least; more under a wide bracket.
_INVERSE_STEPS, _BRACKET_STEPS = 10, 40
RISK = 1e-4  # that a random start hides an eigenvalue from the Lanczos estimate
_FIRST_STEPS, _MOST_STEPS = 200, 100_000
_SHARPNESS = 0.25  # the estimate's resolution, as a share of the allowance or of the negativity found


def verify(problem: SDPData, point: FactoredPoint, tol: float) -> ConicVerdict:
    """Judge a point as `dimacs.verify` does. Y is PSD and S is exact by construction: errors 2 and 3 are 0."""
    c_scale, f_scale = problem.scales
    values, weights = products(problem, point), np.concatenate(([-1.0], point.x))
    objective, dual_objective = float(problem.c @ point.x), float(values[0])
    gap_scale, complementarity = 1 + abs(objective) + abs(dual_objective), float(weights @ values)
    slack = weights[problem.entries.matrix] * problem.entries.value
    if not np.isfinite(complementarity + gap_scale + slack @ slack + point.factor.sum() + point.multipliers.sum()):
        return ConicVerdict.of(point, objective, dual_objective, (math.inf,) * 6, tol)
    outside, check = negativity(problem, slack, tol * f_scale)
    of_residual, of_gap = _rounding(problem, point, slack)
    gap = objective - dual_objective
    errors = (
        (norm(values[1:] - problem.c) + of_residual) / c_scale,
        0.0,
        0.0,
        outside / f_scale,
        (gap + math.copysign(of_gap, gap)) / gap_scale,
        (complementarity + math.copysign(of_gap, complementarity)) / gap_scale,
    )
    return dataclasses.replace(ConicVerdict.of(point, objective, dual_objective, errors, tol), psd_check=check)


def _rounding(problem: SDPData, point: FactoredPoint, slack: Floats) -> tuple[float, float]:
    """Estimate the rounding in the residual and in the gap, so that huge terms that cancel prove nothing."""
    (row, col), lengths = problem.rows, np.sqrt(np.einsum("ij,ij->i", point.factor, point.factor))
    lengths = np.r_[lengths, np.sqrt(np.abs(point.multipliers))]
    sizes = lengths[row] * lengths[col]
    of_residual = norm((problem.entries.value * sizes)[problem.constant_count :])
    return EPSILON * of_residual, EPSILON * (norm(slack * sizes) + norm(problem.c * point.x))


def negativity(problem: SDPData, slack: Floats, allowance: float) -> tuple[float, str]:
    """Return `max(0, -lambda_min)` of the matrix with these values at the problem's entries, and its source."""
    row, col = problem.rows
    if not problem.layout.equalities:
        return _cone_negativity(problem.layout, row, col, slack, allowance)
    cones = problem.layout.with_equalities(0)
    inside = row < cones.order
    outside, source = _cone_negativity(cones, row[inside], col[inside], slack[inside], allowance)
    residuals, terms = (sums(row[~inside], values[~inside], 0) for values in (slack, np.abs(slack)))
    return max(outside, largest(residuals) + EPSILON * largest(terms)), source


def _cone_negativity(layout: Layout, row: Ints, col: Ints, slack: Floats, allowance: float) -> tuple[float, str]:
    n, sizes = layout.order, np.abs(slack)
    radius = largest(sums(row, sizes, n) + sums(col, sizes * (row != col), n))  # Gershgorin's
    if radius == 0:
        return 0.0, "factorisation"
    start = np.random.default_rng(0).standard_normal(n)
    plan = Elimination(layout, row, col, slack, min(_MOST_ROOM, _ROOM_SHARE * memory.available()))
    if plan.fits:
        return _by_factorisation(plan, start, allowance, radius) + EPSILON * radius, "factorisation"
    del plan
    start = np.random.default_rng().standard_normal(n)  # the stated risk holds only for a start that is random
    return _by_lanczos(row, col, slack, start, allowance, radius) + EPSILON * radius, "lanczos"


def _by_factorisation(plan: Elimination, start: Floats, allowance: float, radius: float) -> float:
    """Bracket the negativity between shifts that fail and succeed, then place it by Lanczos on the inverse.

    The first shift is the allowance, so the verdict rests on the factorisation alone.
    """
    floor, shift = 0.0, allowance
    while not plan.factor(shift):
        if shift > 2 * radius:
            return math.inf
        floor, shift = shift * (1 + 1e-9), max(_CLIMB * shift, EPSILON * radius)
    basis, images = [start / norm(start)], []
    for _ in range(min(_BRACKET_STEPS if floor else _INVERSE_STEPS, len(start))):
        images.append(image := shift * plan.solve(basis[-1]))
        known = np.array(basis)
        rest = image - (known @ image) @ known
        rest -= (known @ rest) @ known
        if not norm(rest) > 1e-10 * norm(image):
            break
        basis.append(rest / norm(rest))
    greatest = np.linalg.eigvalsh(known @ np.array(images).T)[-1]
    return float(max(floor, shift * (1 - 1 / greatest)))


def _by_lanczos(row: Ints, col: Ints, slack: Floats, start: Floats, allowance: float, radius: float) -> float:
    """Estimate the negativity, and add the resolution that Kuczynski and Wozniakowski's bound gives the steps."""
    matrix = Rows.of(len(start), *mirrored(row, col, slack))
    reach = math.log(1.648 * math.sqrt(len(start)) / RISK) * math.sqrt(2 * radius) / 2
    steps = _FIRST_STEPS
    while True:
        found, resolution = -Lanczos(matrix, start, steps).lowest(), (reach / (steps - 0.5)) ** 2
        wanted = max(_SHARPNESS * max(allowance, found), allowance - found)
        if resolution <= wanted or steps == _MOST_STEPS:
            return max(0.0, found + resolution)
        steps = min(_MOST_STEPS, 8 * steps, math.ceil(1.1 * reach / math.sqrt(wanted)) + 1)
