"""Finding the cones of vectors in which a tiny miss buys a large gain.

Such a cone has *heads*, which are nonnegative, and a *tail*, which is zero if a head is. But a head of 1e-9 allows
a tail of 3e-5 in a rotated cone, and of any size in an exponential one. So if the constraints force that head to
zero, as in `exp(x) <= 0`, a point can pass the verifier far from every feasible one, and need not be large.
"""

import numpy as np

from hybridopt.arrays import EPSILON, Flags, Floats, Ints
from hybridopt.cones.base import exponents_of, ratio
from hybridopt.cones.catalogue import distances
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import inner, kernel

from ..nonzeros import Nonzeros, Triplets
from ..verify.measures import Subject, measure
from .signs import MOST_ROUNDS, narrow_signs

EQUALITY, INEQUALITY, DIAGONAL, OFF_DIAGONAL, HEAD, TAIL, EXPONENT = range(7)  # the roles of a row
VECTOR_CONES = (Kind.SECOND_ORDER, Kind.ROTATED, Kind.EXPONENTIAL, Kind.POWER, Kind.GENERALISED_POWER)

_NEAR_ZERO = 1e3  # times the point's miss: what the misses of many rows can add up to
_MOST_NEAR_ZERO = 1e-2  # of a row's terms, whatever the tolerance
_GAIN = 30.0  # a tail that is this many times its head, and the point's error, is bought by the curvature
_STEEP_GAIN = 1e3  # so is one within the error, which the next cone of a tower may magnify


@kernel
def roles_of(view: Nonzeros) -> Ints:
    cones, roles = view.cones, np.empty(len(view.b), np.int64)
    for i, k in enumerate(view.cone):
        kind, place = cones.kinds[k], view.coordinates[i] - cones.starts[k]
        if kind == Kind.ZERO:
            roles[i] = EQUALITY
        elif kind == Kind.NONNEGATIVE or kind == Kind.SECOND_ORDER:  # the view has those of one row only
            roles[i] = INEQUALITY
        elif kind == Kind.PSD or kind == Kind.HERMITIAN:
            roles[i] = DIAGONAL if view.first[i] == view.second[i] else OFF_DIAGONAL
        elif kind == Kind.EXPONENTIAL:
            roles[i] = (EXPONENT, TAIL, HEAD)[place]
        elif kind == Kind.GENERALISED_POWER:
            roles[i] = HEAD if exponents_of(cones, k)[place] > 0 else TAIL
        else:
            roles[i] = HEAD if place < 2 else TAIL
    return roles


@inner
def _reach(view: Nonzeros, terms: Floats, is_small: Flags) -> Floats:
    """Return each row's terms, or if more, what it gains when a tight linear row misses by all of its own."""
    A, of_variables, out = view.A, np.zeros(len(view.q)), terms.copy()
    for k, i in enumerate(A.row):
        of_variables[A.col[k]] = max(of_variables[A.col[k]], is_small[i] * terms[i] / abs(A.value[k]))
    for k, i in enumerate(A.row):
        out[i] = max(out[i], abs(A.value[k]) * of_variables[A.col[k]])
    return out


@inner
def _is_pinched(view: Nonzeros, roles: Ints, shares: Floats, is_suspect: Flags, miss: float, error: float) -> bool:
    heads = np.full(len(view.cones.kinds), np.inf)
    for i, k in enumerate(view.cone):
        if is_suspect[i]:
            heads[k] = min(heads[k], max(shares[i], miss))
    for i, k in enumerate(view.cone):
        if roles[i] == TAIL and abs(shares[i]) > min(_GAIN * max(heads[k], error), _STEEP_GAIN * heads[k]):
            return True
    return False


@inner
def _narrow_by_cones(view: Nonzeros, roles: Ints, may_rise: Flags, may_fall: Flags) -> None:
    """Apply what the dual cones say of a multiplier in which some coordinates cannot be positive."""
    is_flat, is_zero_line = np.zeros(len(view.cones.kinds), np.bool_), np.zeros(view.first[-1] + 1, np.bool_)
    for i, k in enumerate(view.cone):
        is_flat[k] |= roles[i] == HEAD and not may_rise[i]
        is_zero_line[view.first[i]] |= roles[i] == DIAGONAL and not may_rise[i]
    for i, k in enumerate(view.cone):
        if roles[i] == EXPONENT:
            may_fall[i] &= not is_flat[k]
        elif roles[i] == TAIL and view.cones.kinds[k] == Kind.EXPONENTIAL:
            may_fall[i] &= may_fall[i - 1]
        elif (roles[i] == TAIL and is_flat[k]) or is_zero_line[view.first[i]] or is_zero_line[view.second[i]]:
            may_rise[i] = may_fall[i] = False


@inner
def _exposing_system(view: Nonzeros) -> Triplets:
    """An exposing vector y has `A'y = 0`, and in the last row `-b'y >= 0`."""
    A, m, count = view.A, len(view.b), len(view.A.row)
    row, col, value = np.empty(count + m, np.int64), np.empty(count + m, np.int64), np.empty(count + m)
    for k in range(count):
        row[k], col[k], value[k] = A.col[k], A.row[k], A.value[k]
    for i in range(m):
        row[count], col[count], value[count] = len(view.q), i, -view.b[i]
        count += view.b[i] != 0
    return Triplets(row[:count], col[:count], value[:count])


@inner
def _may_be_exposed(view: Nonzeros, given_roles: Ints, is_small: Flags) -> Flags:
    """Return the cones in which the signs allow an exposing vector that is zero where an inequality has room.

    Such a cone may shrink to a face, whose multipliers are freer. So it counts as equalities in the next step.
    """
    matrix, roles, m = _exposing_system(view), given_roles.copy(), len(view.b)
    may_rise, may_fall, is_equation = (
        np.empty(m, np.bool_),
        np.empty(m, np.bool_),
        np.ones(len(view.q) + 1, np.bool_),
    )
    is_exposed, is_equation[-1] = np.zeros(len(view.cones.kinds), np.bool_), False
    for _ in range(MOST_ROUNDS):
        for i, role in enumerate(roles):
            may_rise[i] = is_small[i] if role == INEQUALITY else role != EXPONENT
            may_fall[i] = role != INEQUALITY and role != DIAGONAL and role != HEAD
        for _ in range(MOST_ROUNDS):
            if not narrow_signs(matrix, is_equation, may_rise, may_fall):
                break
            _narrow_by_cones(view, roles, may_rise, may_fall)
        is_last = True
        for i, k in enumerate(view.cone):
            if roles[i] > INEQUALITY and may_rise[i]:
                is_exposed[k], is_last = True, False
        if is_last:
            break
        for i, k in enumerate(view.cone):
            roles[i] = EQUALITY if is_exposed[k] else roles[i]
    return is_exposed


@kernel
def suspect_heads(subject: Subject, x: Floats, y: Floats, error: float) -> Floats:
    """Return the `_reach` of the heads that may be forced to zero, if one's tail is far from it, or else zeros.

    These are rows of the rotated view. `error` is the verifier's.
    """
    view, found = subject.rotated, measure(subject, x, y)
    roles, terms, m = roles_of(view), found.terms.rows, len(y)
    shares, is_small, is_suspect, out = np.empty(m), np.empty(m, np.bool_), np.empty(m, np.bool_), np.zeros(m)
    near_zero = min(_NEAR_ZERO * max(error, EPSILON), _MOST_NEAR_ZERO)
    for i in range(m):
        shares[i] = ratio(found.view_slack[i], terms[i])
        is_small[i] = shares[i] <= near_zero and roles[i] <= INEQUALITY
    reach = _reach(view, terms, is_small)
    for i in range(m):
        shares[i] = ratio(found.view_slack[i], reach[i]) if roles[i] == HEAD else shares[i]
        is_suspect[i] = shares[i] <= near_zero and roles[i] == HEAD
    if not _is_pinched(view, roles, shares, is_suspect, EPSILON, error):
        return out
    miss, may_be_exposed = EPSILON, _may_be_exposed(view, roles, is_small)
    for distance in distances(view.cones, found.view_slack, terms, False, 0.0):
        miss = max(miss, distance)
    for i in range(m):
        is_suspect[i] &= may_be_exposed[view.cone[i]] and shares[i] <= _NEAR_ZERO * miss
    if _is_pinched(view, roles, shares, is_suspect, miss, error):
        for i in range(m):
            out[i] = reach[i] * is_suspect[i]
    return out
