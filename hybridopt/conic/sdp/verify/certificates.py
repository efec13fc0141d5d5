"""Checking proofs of infeasibility.

A residual that is merely small in norm proves only that any solution is large, and bad scaling alone
can make it so. So every residual here is relative to the terms that were added up to get it, which no
scaling of variables, rows or columns changes, and is then divided by the ray's equally relative gain.
"""

import math

import numpy as np

from hybridopt.arrays import Floats, largest, sums
from hybridopt.blocks import algebra
from hybridopt.blocks.layout import Layout
from hybridopt.conic.verdict import ConicVerdict
from hybridopt.engine.result import Status

from ..data import SDPData
from ..point import Point, Ray
from . import dimacs

# Not tied to `tol`: a loose tolerance must not make a false claim of infeasibility easier.
CERTIFICATE_TOLERANCE = 1e-8
_ROUNDING = 1e-17  # no residual counts as less, so that a gain that is itself rounding noise proves nothing


def _relative_negativity(layout: Layout, matrix: Floats, diagonal: Floats) -> float:
    """Return the negativity of a matrix scaled to the given diagonal; a zero there needs a zero row."""
    weights = layout.outer(np.sqrt(diagonal))
    if matrix[weights == 0].any():
        return math.inf
    scaled = np.divide(matrix, weights, out=np.zeros_like(matrix), where=weights > 0)
    return algebra.negativity(layout, scaled, 0.0) if np.isfinite(scaled).all() else math.inf


def _dual_ray_error(problem: SDPData, dual: Floats) -> float:
    """Measure Y against `F_i.Y = 0`, `F_0.Y = 1` and Y PSD."""
    entries, (row, col) = problem.entries, problem.rows
    diagonal = np.abs(dual[problem.layout.diagonal()])
    terms = np.abs(entries.value) * entries.multiplicity() * np.sqrt(diagonal[row]) * np.sqrt(diagonal[col])
    sizes = sums(entries.matrix, terms, len(problem.c) + 1)
    relative = problem.products(dual) / np.where(sizes > 0, sizes, 1.0)
    if not relative[0] > 0:
        return math.inf
    cones = problem.layout.with_equalities(0)
    residuals = [largest(relative[1:]), _relative_negativity(cones, dual[: cones.length], diagonal), _ROUNDING]
    return float(np.max(residuals) / relative[0])


def _primal_ray_error(problem: SDPData, x: Floats) -> float:
    """Measure x against `sum x_i F_i` PSD and `c'x = -1`."""
    entries, (row, col) = problem.entries, problem.rows
    weights = np.r_[0.0, x]
    terms = np.abs(entries.value * weights[entries.matrix]) * (row == col)
    negativity = _relative_negativity(
        problem.layout, problem.combination(weights), sums(row, terms, problem.layout.order)
    )
    return float(np.max([negativity, _ROUNDING]) * (np.abs(problem.c) @ np.abs(x)))


def verify(problem: SDPData, ray: Ray) -> ConicVerdict | None:
    """Return the verdict that a ray proves, with the ray scaled to a gain of 1, or else None."""
    nothing = np.zeros(problem.layout.length)
    trials = []
    if 0 < (gain := problem.products(ray.dual)[0]) < math.inf:
        point = Point(np.zeros_like(ray.x), ray.dual / gain, nothing)
        trials.append((Status.PRIMAL_INFEASIBLE, _dual_ray_error(problem, point.dual), point))
    if 0 < (gain := -problem.c @ ray.x) < math.inf:
        point = Point(ray.x / gain, nothing, problem.combination(np.r_[0.0, ray.x / gain]))
        trials.append((Status.DUAL_INFEASIBLE, _primal_ray_error(problem, point.x), point))
    for status, error, point in trials:
        if error <= CERTIFICATE_TOLERANCE:
            return dimacs.verify(problem, point, CERTIFICATE_TOLERANCE).as_proof(status, error)
    return None
