"""The verifier's test of a proof that a problem is infeasible or unbounded, as compiled functions on arrays.

A residual that is merely small in norm proves only that any solution is large, and bad scaling alone can make it
so. So every residual here is relative to the terms that were added up to get it, which no scaling changes.
"""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Flags, Floats, for_kernels
from hybridopt.cones.base import ratio
from hybridopt.cones.catalogue import distances
from hybridopt.cones.kinds import Kind
from hybridopt.engine.result import Status
from hybridopt.runtime.jit import inner, kernel

from ..data import ConicData
from ..forms import AnyPoint, Data
from ..nonzeros import Nonzeros, Triplets, nonzeros_of
from ..point import ConicPoint
from ..rotated_view import rotated_vector
from ..sdp.data import SDPData
from ..sdp.point import Point
from ..transforms.to_conic import conic_form
from ..verdict import ConicVerdict
from .measures import Subject, subject_of
from .point import verify_point
from .sums import exact_dot, exact_product
from .terms import add_magnitudes, terms_at, with_diagonals

# These are not tied to `tol`: a loose tolerance must not make a false claim of infeasibility easier.
CERTIFICATE_TOLERANCE = 1e-8  # of a residual, beside the ray's equally relative gain
ROUNDING = 1e-13  # of a residual. A feasible problem whose solutions have size s has rays with about 1 / s.
_LEAST_ERROR = 1e-17  # so that a gain that is itself rounding noise proves nothing
# A curved cone's boundary is flat to second order, so a term of relative size t can hide there at a cost of t^2.
_NEGLIGIBLE = 1e-5
_SETTLED = 1e-10  # a residual, and a depth in a cone, from which sharpening changes no term that is not negligible
_HIDDEN = 4.0  # times the root of the residual: the gain that such a term can feign
_MULTIPLIER_SIZE_TO_EXCLUDE = 100.0  # costs that are rounding beside so much of a column prove nothing


class Proof(NamedTuple):
    ray: ConicPoint  # scaled to a gain of 1
    status: Status
    error: float


class _Miss(NamedTuple):
    residual: float  # or the distance from the cones, if that is greater
    gain: float
    on_boundary: Flags  # for each row: whether it is in a curved cone, and that on its boundary


@inner
def _line_sizes(problem: Nonzeros, values: Floats) -> Floats:
    """Give each coordinate the size of its cone, or in a matrix that of its row and column."""
    roots, out = np.zeros(problem.first[-1] + 1 if len(values) else 0), np.empty(len(values))
    for i, line in enumerate(problem.first):
        if line == problem.second[i]:
            roots[line] = max(roots[line], np.sqrt(abs(values[i])))
    for i, line in enumerate(problem.first):
        out[i] = roots[line] * roots[problem.second[i]]
    return out


@inner
def _miss(problem: Nonzeros, ray: Floats, dual: bool, depth: float) -> _Miss:
    """Return what y, or x, lacks of being a ray, and its gain, both beside their terms.

    A cone counts as on its boundary unless the ray is inside by more than `depth`.
    """
    A, m, n, costs = problem.A, len(problem.b), len(problem.q), problem.b if dual else problem.q
    matrix, sizes, terms = Triplets(A.col, A.row, A.value) if dual else problem.P, ray, np.zeros(n)
    member, units = ray, np.zeros(m)
    if dual:
        sizes, lines = with_diagonals(problem, ray, False), _line_sizes(problem, ray)
        for i in range(m):
            units[i] = abs(ray[i])
            if problem.cones.kinds[problem.cone[i]] == Kind.SECOND_ORDER:  # any coordinate moves as its head does
                sizes[i] = lines[i]
    else:
        member = exact_product(units, A, ray)
        add_magnitudes(A, ray, units)
        for i in range(m):
            member[i] = -member[i]
    add_magnitudes(matrix, sizes, terms)
    worst, total, on_boundary = 0.0, 0.0, np.empty(m, np.bool_)
    for j, residual in enumerate(exact_product(np.zeros(n), matrix, ray)):
        worst = max(worst, ratio(abs(residual), terms[j]))
    for i, distance in enumerate(distances(problem.cones, member, units, dual, 0.0)):
        kind, worst = problem.cones.kinds[problem.cone[i]], max(worst, distance)
        on_boundary[i] = distance > -depth and kind != Kind.ZERO and kind != Kind.NONNEGATIVE
    for i, cost in enumerate(costs):
        total += abs(cost * sizes[i])
    return _Miss(worst, -exact_dot(costs, ray) / total, on_boundary)


@inner
def _without_negligible_multipliers(problem: Nonzeros, y: Floats, on_boundary: Flags) -> Floats:
    """Drop each multiplier that only balances a negligible share of a curved cone's, in some equation."""
    A, sizes, out = problem.A, _line_sizes(problem, y), y.copy()
    curved, others, shares = np.zeros(len(problem.q)), np.zeros(len(problem.q)), np.full(len(y), -1.0)
    for k, i in enumerate(A.row):
        (curved if on_boundary[i] else others)[A.col[k]] += abs(A.value[k]) * sizes[i]
    for k, i in enumerate(A.row):
        shares[i] = max(shares[i], ratio(abs(A.value[k]) * sizes[i], curved[A.col[k]]))
        if not on_boundary[i] and others[A.col[k]] < _NEGLIGIBLE * curved[A.col[k]]:
            out[i] = 0.0
    for i in range(len(y)):
        out[i] = 0.0 if 0 <= shares[i] < _NEGLIGIBLE else out[i]
    return out


@inner
def _without_negligible_variables(problem: Nonzeros, x: Floats, on_boundary: Flags) -> Floats:
    """Drop each variable whose terms in the curved cones on their boundaries are all negligible."""
    A, terms, shares, out = problem.A, np.zeros(len(problem.b)), np.zeros(len(x)), x.copy()
    add_magnitudes(A, x, terms)
    sizes = _line_sizes(problem, terms)
    for k, j in enumerate(A.col):
        if on_boundary[A.row[k]]:
            shares[j] = max(shares[j], ratio(abs(A.value[k] * x[j]), sizes[A.row[k]]))
    for j in range(len(x)):
        out[j] = 0.0 if 0 < shares[j] < _NEGLIGIBLE else x[j]
    return out


@inner
def _outweighs(subject: Subject, ray: Floats, miss: _Miss, dual: bool, tol: float) -> bool:
    """Whether the gain, which is 1, exceeds what a point that meets `tol` could give away."""
    problem, total = subject.problem, 0.0
    terms = terms_at(subject.rotated, subject.units, np.zeros(len(problem.q)), np.zeros(len(problem.b)))
    allowed = terms.rows if dual else terms.columns
    for i, value in enumerate(rotated_vector(problem, subject.rotated, ray) if dual else ray):
        total += abs(value) * allowed[i]
    if not dual:
        # Costs that are only what rounding left give a ray so long that modest multipliers make up for its miss.
        rows, least = np.zeros(len(problem.b)), np.inf
        add_magnitudes(problem.A, ray, rows)
        for size in rows:
            least = min(least, size or np.inf)
        if 1 < _MULTIPLIER_SIZE_TO_EXCLUDE * miss.residual * least < np.inf:
            return False
    return tol * total < 1


@kernel
def ray_error(subject: Subject, ray: Floats, dual: bool, tol: float) -> float:
    """Return the error of y, or of x, as a certificate; infinite if it is none. Its gain must be 1."""
    problem = subject.problem
    miss = _miss(problem, ray, dual, ROUNDING)
    error = max(miss.residual, _LEAST_ERROR) / miss.gain
    if not (miss.residual <= ROUNDING and 0 < error <= CERTIFICATE_TOLERANCE):
        return np.inf
    if miss.on_boundary.any():
        if miss.gain <= _HIDDEN * math.sqrt(max(miss.residual, EPSILON)):
            return np.inf
        if dual:
            rest = _miss(problem, _without_negligible_multipliers(problem, ray, miss.on_boundary), dual, ROUNDING)
        else:
            rest = _miss(problem, _without_negligible_variables(problem, ray, miss.on_boundary), dual, ROUNDING)
        if not (rest.residual <= 10 * _NEGLIGIBLE and rest.gain > miss.gain / 2):
            return np.inf
    return error if _outweighs(subject, ray, miss, dual, tol) else np.inf


@kernel
def _is_faint(problem: Nonzeros, y: Floats) -> bool:
    miss = _miss(problem, y, True, _SETTLED)
    rest = _miss(problem, _without_negligible_multipliers(problem, y, miss.on_boundary), True, _SETTLED)
    return miss.residual <= _SETTLED and miss.gain > 0 and not rest.gain > 0


def is_faint(problem: ConicData, ray: ConicPoint) -> bool:
    """Whether multipliers are so near a ray with only negligible gains that no sharpening can prove anything."""
    return _is_faint(nonzeros_of(problem), for_kernels(ray.y))


def proved(problem: ConicData, ray: ConicPoint, tol: float) -> Proof | None:
    for dual, vector, gain in ((True, ray.y, -problem.b @ ray.y), (False, ray.x, -problem.q @ ray.x)):
        if not 0 < gain < math.inf or not np.isfinite(vector := vector / gain).all():
            continue
        if (error := ray_error(subject_of(problem), for_kernels(vector), dual, tol)) < 1:
            x, y = (np.zeros(len(ray.x)), vector) if dual else (vector, np.zeros(len(ray.y)))
            status = Status.PRIMAL_INFEASIBLE if dual else Status.DUAL_INFEASIBLE
            return Proof(ConicPoint(x, y, True), status, error)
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
