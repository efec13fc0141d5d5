"""The six DIMACS errors of a point of an SDP."""

import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, norm
from hybridopt.blocks import algebra
from hybridopt.blocks.layout import Layout

from ...verdict import ConicVerdict
from ..data import SDPData
from ..point import Point

# Rounding up to this share of the tolerance is ignored. Beyond it, eigenvalues replace a Cholesky
# factorisation, and sums are repeated in double-double arithmetic.
_RESOLUTION = 0.1


def verify(problem: SDPData, point: Point, tol: float) -> ConicVerdict:
    """Judge a point by these errors, where `b = 1 + max|c|`, `f = 1 + max|F_0|`, `g = 1 + |c'x| + |F_0.Y|`:

    1. `|F_i.Y - c_i| / b`                 2. `max(0, -lambda_min(Y)) / b`
    3. `|sum x_i F_i - F_0 - S| / f`       4. `max(0, -lambda_min(S)) / f`
    5. `(c'x - F_0.Y) / g`                 6. `S.Y / g`
    """
    layout, (c_scale, f_scale) = problem.layout, problem.scales
    exact = problem.slack(point.x)
    slack = exact if point.slack is None else point.slack
    point = Point(point.x, point.dual, slack)
    products = problem.products(point.dual)
    objective, dual_objective = float(problem.c @ point.x), float(products[0])
    gap_scale = 1 + abs(objective) + abs(dual_objective)
    complementarity = float(slack @ point.dual)
    if not np.isfinite(complementarity + gap_scale):  # so is any point with a NaN or an infinity
        return ConicVerdict.of(point, objective, dual_objective, (math.inf,) * 6, tol)
    errors: tuple[float, ...] = (
        norm(products[1:] - problem.c) / c_scale,
        algebra.dual_negativity(layout, point.dual, _RESOLUTION * tol * c_scale) / c_scale,
        0.0 if slack is exact else residual_norm(layout, np.subtract(exact, slack, out=exact)) / f_scale,
        algebra.negativity(layout, slack, _RESOLUTION * tol * f_scale) / f_scale,
        (objective - dual_objective) / gap_scale,
        complementarity / gap_scale,
    )
    if max(map(abs, errors)) <= tol and _rounding(problem, point, slack, gap_scale) > _RESOLUTION * tol:
        from .exact import exact_errors  # few points need its kernels

        pairs = zip(errors, exact_errors(problem, point.x, slack, point.dual), strict=True)
        errors = tuple(rounded if abs(rounded) >= abs(exact) else exact for rounded, exact in pairs)
    return ConicVerdict.of(point, objective, dual_objective, errors, tol)


def _rounding(problem: SDPData, point: Point, slack: Floats, gap_scale: float) -> float:
    """Estimate how far rounding can have moved the errors, from the sizes of the terms that were added up."""
    entries, (c_scale, f_scale) = problem.entries, problem.scales
    of_dual, constants = entries.value * point.dual[problem.places[0]], problem.constant_count
    of_slack = entries.value * np.concatenate(([1.0], point.x))[entries.matrix]
    of_gap = norm(slack * point.dual) + norm(problem.c * point.x) + norm(of_dual[:constants])
    return EPSILON * max(norm(of_dual[constants:]) / c_scale, norm(of_slack) / f_scale, of_gap / gap_scale)


def residual_norm(layout: Layout, residual: Floats) -> float:
    """An equality counts twice, as it does for whoever checks the problem's SDPA file."""
    return math.hypot(norm(residual), norm(residual[layout.length - layout.equalities :]))
