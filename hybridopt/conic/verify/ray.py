"""Checking proofs that a conic problem is infeasible or unbounded.

A residual that is merely small in norm proves only that any solution is large, and bad scaling alone can make it
so. So every residual here is relative to the terms that were added up to get it, which no scaling changes.
"""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Flags, Floats, largest, peaks
from hybridopt.cones.base import ratios
from hybridopt.cones.catalogue import outside
from hybridopt.engine.result import Status

from ..data import ConicData
from ..forms import AnyPoint, Data
from ..nonzeros import nonzeros_of
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.point import Point
from ..transforms.to_conic import conic_form
from ..verdict import ConicVerdict
from .floors import column_floors, row_floors
from .point import entry_sizes, verify_point

# Neither is tied to `tol`: a loose tolerance must not make a false claim of infeasibility easier.
CERTIFICATE_TOLERANCE = 1e-8  # of a residual, beside the ray's equally relative gain
ROUNDING = 1e-13  # of a residual. A feasible problem whose solutions have size s has rays with about 1 / s.
_LEAST_ERROR = 1e-17  # so that a gain that is itself rounding noise proves nothing
# A curved cone's boundary is flat to second order, so a term of relative size t can hide there at a cost of t^2.
_NEGLIGIBLE = 1e-5
_HIDDEN = 4.0  # times the root of the residual: the gain that such a term can feign
_MULTIPLIER_SIZE_TO_EXCLUDE = 100.0  # the size of multipliers that a ray must rule out, whatever the units


class Proof(NamedTuple):
    ray: ConicPoint  # scaled to a gain of 1
    status: Status
    error: float


def _dual_ray_miss(problem: ConicData, y: Floats) -> tuple[float, float, Floats]:
    """Return the relative residual and gain of y, and how far it is outside each row's cone."""
    sizes = entry_sizes(nonzeros_of(problem), y)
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


def _without_negligible_multipliers(problem: ConicData, y: Floats, on_boundary: Flags) -> Floats:
    """Drop each multiplier that only balances a negligible share of a curved cone's, in some equation."""
    A, sizes = problem.magnitudes, _line_sizes(problem, np.abs(y))
    strong = problem.column_terms(sizes * on_boundary)
    own = A.data * sizes[problem.entry_rows]
    is_significant = peaks(problem.entry_rows, own >= _NEGLIGIBLE * strong[A.indices], len(y)) > 0
    is_negligible = (np.bincount(A.indices, own, len(strong)) - strong < _NEGLIGIBLE * strong)[
        A.indices
    ] & ~on_boundary[problem.entry_rows]
    return y * ~(
        (peaks(problem.entry_rows, 1.0 * is_negligible, len(y)) > 0) | ~is_significant & (np.diff(A.indptr) > 0)
    )


def _without_negligible_variables(problem: ConicData, x: Floats, on_boundary: Flags) -> Floats:
    """Drop each variable whose terms in the curved cones on their boundaries are all negligible."""
    A, rows = problem.magnitudes, problem.entry_rows
    shares = ratios(A.data * np.abs(x)[A.indices], _line_sizes(problem, A @ np.abs(x))[rows]) * on_boundary[rows]
    greatest = peaks(A.indices, shares, len(x))
    return x * ~((greatest > 0) & (greatest < _NEGLIGIBLE))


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
        clear = (_without_negligible_multipliers if dual else _without_negligible_variables)(
            problem, ray, on_boundary
        )
        if not np.array_equal(clear, ray):
            clear_miss, clear_gain, _ = miss_of(problem, clear)
            if not (clear_miss <= 10 * _NEGLIGIBLE and clear_gain > gain / 2):
                return math.inf
    error = max(miss, _LEAST_ERROR) / gain
    return float(error) if error <= CERTIFICATE_TOLERANCE else math.inf


def _outweighs(problem: ConicData, ray: Floats, dual: bool, tol: float) -> bool:
    """Whether the gain, which is 1, exceeds what a point that meets `tol` could give away."""
    # Costs that are only what rounding left give a ray so long that plain multipliers make up for its residual.
    if (
        not dual
        and _MULTIPLIER_SIZE_TO_EXCLUDE
        * _primal_ray_miss(problem, ray)[0]
        * largest(problem.magnitudes @ np.abs(ray))
        > 1
    ):
        return False
    no_x, no_y = np.zeros(len(problem.q)), np.zeros(len(problem.b))
    constants = np.abs(problem.b if dual else problem.q)
    floors = row_floors(nonzeros_of(problem), no_x) if dual else column_floors(nonzeros_of(problem), no_x, no_y)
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


def as_verdict(problem: Data, proof: Proof) -> ConicVerdict:
    """`proof` is on the problem's conic form."""
    ray = conic_form(problem).restore(proof.ray)
    if isinstance(problem, SDPData) and isinstance(ray, Point):
        ray = Point(ray.x, ray.dual, problem.combination(np.r_[0.0, ray.x]))
    return verify_point(problem, ray, 0.0).as_proof(proof.status, proof.error)


def verify_ray(problem: Data, ray: AnyPoint, tol: float) -> ConicVerdict | None:
    """Return the verdict that a ray proves, with the ray scaled to a gain of 1, or else None."""
    form = conic_form(problem)
    ray = form.reduce(ray)
    assert isinstance(ray, ConicPoint)
    return None if (proof := proved(form.conic, ray, tol)) is None else as_verdict(problem, proof)
