"""The verifier's test of a node's bound, by weak duality over a box.

For any y in the dual cones and any point p, with `r = q + P p + A'y`, each feasible x has an objective of at least

    -b'y - p'P p / 2 + sum_j min(r_j lower_j, r_j upper_j).

So y need not be optimal, nor even feasible in the columns that have bounds. A column with no useful bound must
have no residual beyond rounding. Without q and P, a positive value shows that no x is feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Flags, Floats
from hybridopt.cones.catalogue import distances
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import inner, kernel

from ..nonzeros import Nonzeros
from ..verify.ray import CERTIFICATE_TOLERANCE, ROUNDING
from .heads import NO_HEAD, Heads

_SUM_ERROR = 8 * EPSILON  # of its terms, that a residual may be wrong by
_NO_RESIDUAL = 1e-12  # of its terms. The bound holds for data that is changed by so much, and pays for that.
_MARGIN = 100.0  # times the residual that was let pass, for solutions whose terms are larger than the constants


class Box(NamedTuple):
    """Every feasible point of the node lies within it."""

    lower: Floats
    upper: Floats
    is_integer: Flags


class _Sum(NamedTuple):
    value: float
    terms: float  # the magnitudes in it
    miss: float  # the greatest residual that was let pass, beside its terms


@inner
def _least(slope: float, doubt: float, lower: float, upper: float) -> float:
    """Return the least product of a number within `doubt` of `slope` and one between the bounds."""
    found = np.inf
    for factor in (slope - doubt, slope + doubt):
        end = lower if factor > 0 else upper
        found = min(found, factor * end if factor != 0 else 0.0)
    return found


@inner
def _dual_value(
    problem: Nonzeros, heads: Heads, box: Box, x: Floats, y: Floats, weight: float, passed: float, slopes: Floats
) -> _Sum:
    """`weight` is that of the objective. Residuals up to `passed` of their terms count only near x."""
    A, P, sizes, terms = problem.A, problem.P, np.empty(len(y)), np.empty(len(x))
    value = total = miss = 0.0
    for i in range(len(y)):
        is_tail = heads.left[i] != NO_HEAD
        sizes[i] = max(abs(y[i]), np.sqrt(abs(y[heads.left[i]] * y[heads.right[i]])) if is_tail else 0.0)
        value, total = value - problem.b[i] * y[i], total + abs(problem.b[i] * y[i])
    for j in range(len(x)):
        slopes[j], terms[j] = weight * problem.q[j], weight * abs(problem.q[j])
    for k, j in enumerate(P.row):
        pull = weight * P.value[k] * x[P.col[k]]
        slopes[j], terms[j] = slopes[j] + pull, terms[j] + abs(pull)
        value, total = value - pull * x[j] / 2, total + abs(pull * x[j]) / 2
    for k, j in enumerate(A.col):
        slopes[j] += A.value[k] * y[A.row[k]]
        terms[j] += abs(A.value[k]) * sizes[A.row[k]]
    for j, slope in enumerate(slopes):
        term = _least(slope, _SUM_ERROR * terms[j], box.lower[j], box.upper[j])
        near = weight * (slope * x[j] - abs(slope) * max(abs(x[j]), 1.0 * box.is_integer[j]))
        is_needed = term < near - _NO_RESIDUAL * total
        if is_needed and abs(slope) <= passed * terms[j]:
            term, miss, slopes[j] = near, max(miss, abs(slope) / terms[j], EPSILON), 0.0
        value, total = value + term, total + abs(term)
    return _Sum(value, total, miss)


@inner
def _without_negatives(problem: Nonzeros, y: Floats) -> None:
    for i, cone in enumerate(problem.cone):
        if problem.cones.kinds[cone] == Kind.NONNEGATIVE:
            y[i] = max(y[i], 0.0)


@inner
def _is_inside(problem: Nonzeros, y: Floats, depth: float) -> bool:
    """Whether y is in each curved dual cone, by `depth` of its own size wherever it is not zero."""
    sizes, is_used = np.empty(len(y)), np.zeros(len(problem.cones.kinds), np.bool_)
    for i, cone in enumerate(problem.cone):
        sizes[i], is_used[cone] = abs(y[i]), is_used[cone] or y[i] != 0
    for i, distance in enumerate(distances(problem.cones, y, sizes, True, 0.0 if depth else _NO_RESIDUAL)):
        kind = problem.cones.kinds[problem.cone[i]]
        if is_used[problem.cone[i]] and kind != Kind.ZERO and kind != Kind.NONNEGATIVE and distance > -depth:
            return False
    return True


@kernel
def proved_bound(
    problem: Nonzeros, heads: Heads, box: Box, x: Floats, y: Floats, is_optimal: bool, slopes: Floats
) -> float:
    """Return a lower bound of the objective, or minus infinity. y may be changed.

    Where a variable moves away from its best end, the bound rises by `slopes` for each unit. If the verifier has
    found the pair `is_optimal`, its residuals pass.
    """
    _without_negatives(problem, y)
    found = _dual_value(problem, heads, box, x, y, 1.0, np.inf if is_optimal else _NO_RESIDUAL, slopes)
    if not math.isfinite(found.value) or not (is_optimal or _is_inside(problem, y, 0.0)):
        return -np.inf
    return found.value - (_NO_RESIDUAL + (0.0 if is_optimal else _MARGIN * found.miss)) * found.terms


@kernel
def proves_empty(problem: Nonzeros, heads: Heads, box: Box, y: Floats, tol: float) -> bool:
    """The tests are those of any certificate: the gain must outweigh `tol`, and dwarf what the ray misses by."""
    _without_negatives(problem, y)
    x, slopes = np.zeros(len(problem.q)), np.empty(len(problem.q))
    found = _dual_value(problem, heads, box, x, y, 0.0, ROUNDING, slopes)
    least = max(tol, found.miss / CERTIFICATE_TOLERANCE, 4 * np.sqrt(found.miss))
    return found.value > least * found.terms and _is_inside(problem, y, ROUNDING if found.miss else 0.0)
