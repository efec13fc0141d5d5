"""Checking proofs that a conic problem is infeasible or unbounded.

A residual that is merely small in norm proves only that any solution is large, and bad scaling alone can make it
so. So every residual here is relative to the terms that were added up to get it, which no scaling changes.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Flags, Floats, largest, peaks
from ..cones.base import ratios
from ..cones.catalogue import outside
from ..engine.result import Status
from .data import ConicData
from .point import ConicPoint
from .verdict import ConicVerdict
from .verify import column_floors, entry_sizes, row_floors
from .verify import verify as verify_point

# Neither is tied to `tol`: a loose tolerance must not make a false claim of infeasibility easier.
CERTIFICATE_TOLERANCE = 1e-8  # of a residual, beside the ray's equally relative gain
ROUNDING = 1e-13  # of a residual. A feasible problem whose solutions have size s has rays with about 1 / s.
_LEAST_ERROR = 1e-17  # so that a gain that is itself rounding noise proves nothing
# A curved cone's boundary is flat to second order, so a term of relative size t can hide there at a cost of t^2.
_FAINT = 1e-5
_HIDDEN = 4.0  # times the root of the residual: the gain that such a term can feign
_PLAIN = 100.0  # the size of multipliers that a ray must rule out, whatever the units
# A diverging iterate is a ray plus a bounded part. Cutting off what is this small beside the ray bares it.
_CUTOFFS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


class Proof(NamedTuple):
    ray: ConicPoint  # scaled to a gain of 1
    status: Status
    error: float


def bared(problem: ConicData, ray: ConicPoint) -> Iterator[ConicPoint]:
    """Yield a ray of a well scaled problem with more and more of its small parts cut off."""
    first, second = problem.cones.lines()
    lines, tried = peaks(first[first == second], np.abs(ray.y[first == second]), len(first)), set()
    for cutoff in _CUTOFFS:
        variables, kept = np.abs(ray.x) > cutoff * largest(ray.x), lines > cutoff * largest(lines)
        rows = kept[first] & kept[second]
        is_entrywise = problem.cones.by_row(~problem.cones.is_matrix)
        rows[is_entrywise] &= np.abs(ray.y[is_entrywise]) > cutoff * largest(lines)
        if (size := variables.sum() + rows.sum()) not in tried:
            tried.add(size)
            yield ConicPoint(ray.x * variables, ray.y * rows, is_ray=True)


def _dual_ray_miss(problem: ConicData, y: Floats) -> tuple[float, float, Floats]:
    """Return the relative residual and gain of y, and how far it is outside each row's cone."""
    sizes = entry_sizes(problem.cones, y)
    distances = outside(problem.cones, y, np.abs(y), dual=True)
    residual = largest(ratios(problem.transposed @ y, problem.column_terms(sizes)))
    return (
        max(residual, distances.max(initial=0.0)),
        float(-(problem.b @ y) / (np.abs(problem.b) @ sizes)),
        distances,
    )


def _primal_ray_miss(problem: ConicData, x: Floats) -> tuple[float, float, Floats]:
    sizes = np.abs(x)
    distances = outside(problem.cones, -(problem.A @ x), problem.magnitudes @ sizes)
    residual = largest(ratios(problem.P @ x, problem.objective_terms(sizes)))
    return (
        max(residual, distances.max(initial=0.0)),
        float(-(problem.q @ x) / (np.abs(problem.q) @ sizes)),
        distances,
    )


def _on_curved_boundary(problem: ConicData, distances: Floats) -> Flags:
    return problem.cones.by_row(~problem.cones.is_linear) & (distances > -ROUNDING)


def _without_faint_multipliers(problem: ConicData, y: Floats, on_boundary: Flags) -> Floats:
    """Drop each multiplier that only balances a faint share of a curved cone's, in some variable's equation."""
    A, sizes = problem.magnitudes, _line_sizes(problem, np.abs(y))
    strong = problem.column_terms(sizes * on_boundary)
    own = A.data * sizes[problem.entry_rows]
    is_heard = peaks(problem.entry_rows, own >= _FAINT * strong[A.indices], len(y)) > 0
    is_faint = (np.bincount(A.indices, own, len(strong)) - strong < _FAINT * strong)[A.indices] & ~on_boundary[
        problem.entry_rows
    ]
    return y * ~((peaks(problem.entry_rows, 1.0 * is_faint, len(y)) > 0) | ~is_heard & (np.diff(A.indptr) > 0))


def _without_faint_variables(problem: ConicData, x: Floats, on_boundary: Flags) -> Floats:
    """Drop each variable whose terms in the curved cones on their boundaries are all faint."""
    A, rows = problem.magnitudes, problem.entry_rows
    shares = ratios(A.data * np.abs(x)[A.indices], _line_sizes(problem, A @ np.abs(x))[rows]) * on_boundary[rows]
    loudest = peaks(A.indices, shares, len(x))
    return x * ~((loudest > 0) & (loudest < _FAINT))


def _line_sizes(problem: ConicData, magnitudes: Floats) -> Floats:
    """Give each coordinate the size of its cone, or in a matrix that of its row and column."""
    first, second = problem.cones.lines()
    roots = np.sqrt(peaks(first[first == second], magnitudes[first == second], len(first)))
    return roots[first] * roots[second]


def ray_error(problem: ConicData, ray: Floats, dual: bool) -> float:
    """Return the error of y, or of x, as a certificate; infinite if it is none."""
    miss_of = _dual_ray_miss if dual else _primal_ray_miss
    miss, gain, distances = miss_of(problem, ray)
    if not (miss <= ROUNDING and gain > 0):
        return math.inf
    if (on_boundary := _on_curved_boundary(problem, distances)).any():
        if gain <= _HIDDEN * math.sqrt(max(miss, EPSILON)):
            return math.inf
        clear = (_without_faint_multipliers if dual else _without_faint_variables)(problem, ray, on_boundary)
        if not np.array_equal(clear, ray):
            clear_miss, clear_gain, _ = miss_of(problem, clear)
            if not (clear_miss <= 10 * _FAINT and clear_gain > gain / 2):
                return math.inf
    error = max(miss, _LEAST_ERROR) / gain
    return float(error) if error <= CERTIFICATE_TOLERANCE else math.inf


def _outweighs(problem: ConicData, ray: Floats, dual: bool, tol: float) -> bool:
    """Whether the gain, which is 1, exceeds what a point that meets `tol` could give away."""
    # Costs that are only what rounding left give a ray so long that plain multipliers make up for its residual.
    if not dual and _PLAIN * _primal_ray_miss(problem, ray)[0] * largest(problem.magnitudes @ np.abs(ray)) > 1:
        return False
    no_x, no_y = np.zeros(len(problem.q)), np.zeros(len(problem.b))
    constants = np.abs(problem.b if dual else problem.q)
    floors = row_floors(problem, no_x) if dual else column_floors(problem, no_x, no_y)
    return bool(tol * (np.abs(ray) @ np.minimum(constants + floors, 1 + largest(constants))) < 1)


def proved(problem: ConicData, ray: ConicPoint, tol: float) -> Proof | None:
    for dual, vector, gain in ((True, ray.y, -problem.b @ ray.y), (False, ray.x, -problem.q @ ray.x)):
        if not 0 < gain < math.inf or not np.isfinite(vector := vector / gain).all():
            continue
        if (error := ray_error(problem, vector, dual)) < 1 and _outweighs(problem, vector, dual, tol):
            x, y = (np.zeros(len(ray.x)), vector) if dual else (vector, np.zeros(len(ray.y)))
            return Proof(
                ConicPoint(x, y, True), Status.PRIMAL_INFEASIBLE if dual else Status.DUAL_INFEASIBLE, error
            )
    return None


def verify(problem: ConicData, ray: ConicPoint, tol: float) -> ConicVerdict | None:
    """Return the verdict that a ray proves, or else None."""
    proof = proved(problem, ray, tol)
    return None if proof is None else verify_point(problem, proof.ray, 0.0).as_proof(proof.status, proof.error)
