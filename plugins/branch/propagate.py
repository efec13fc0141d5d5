"""Bound propagation: what each row, and each head of a cone, implies for the ranges of its variables.

Every bound is widened by what rounding and the tolerance could account for, so no feasible point is lost.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats
from hybridopt.conic.integer.fixing import CANCELLED
from hybridopt.conic.integer.heads import NO_HEAD
from hybridopt.runtime.jit import inner, kernel, signed, tight_inner, tight_routine

from .model import Model

_PASSES = 12
_NOTABLE = 0.2  # of its range: a continuous variable's gain that is worth passing on
_SAME = 16 * CANCELLED  # of their size: bounds that are so close fix a variable
_WHOLE = 1e-9  # by which a bound may miss a whole number
_LARGEST = 2.0**52  # beyond which a bound is of no use


class Ranges(NamedTuple):
    lower: Floats
    upper: Floats
    most: Floats  # of the slack of each row that has a sign
    is_stale: Flags  # for each row: whether a bound in it has changed since it was last read


@inner
def ranges_of(model: Model, box: Floats) -> Ranges:
    n, m = len(model.q), len(model.b)
    found = Ranges(np.full(n, -np.inf), np.full(n, np.inf), np.full(m, np.inf), np.full(m, True))
    for place, j in enumerate(model.integers):
        found.lower[j], found.upper[j] = box[0, place], box[1, place]
    return found


@tight_inner
def _mark(model: Model, ranges: Ranges, j: int) -> None:
    for at in range(model.columns.starts[j], model.columns.starts[j + 1]):
        ranges.is_stale[model.columns.col[at]] = True


@tight_inner
def _cut(model: Model, ranges: Ranges, j: int, is_upper: bool, limit: float) -> None:
    """`limit` is an upper bound of the variable, or else of its negative."""
    low, high = (ranges.lower[j], ranges.upper[j]) if is_upper else (-ranges.upper[j], -ranges.lower[j])
    limit = max(np.floor(limit + _WHOLE) if model.is_integer[j] else limit, low)
    if not (limit < high and abs(limit) < _LARGEST):
        return
    if not model.is_integer[j] and limit - low <= _SAME * abs(limit):
        low = limit = (low + limit) / 2
    if model.is_integer[j] or high == np.inf or high - limit > _NOTABLE * (high - low):
        _mark(model, ranges, j)
    ranges.lower[j], ranges.upper[j] = (low, limit) if is_upper else (-limit, -low)


@tight_routine
def _read_row(model: Model, ranges: Ranges, i: int, sign: float, extra: float) -> float:
    """Use `sign * slack + extra >= 0`. Return the most that the left side can be, which is negative if it fails.

    The largest term is summed apart from the others, which it would otherwise swamp in its own variable's bound.
    """
    A, lower, upper = model.A, ranges.lower, ranges.upper
    constant, fixed, largest, rest, terms, lenience, at_largest = (
        sign * model.b[i],
        abs(model.b[i]),
        0.0,
        0.0,
        0.0,
        0.0,
        -1,
    )
    for at in range(A.starts[i], A.starts[i + 1]):
        j, a = A.col[at], sign * A.value[at]
        term = a * (lower[j] if a > 0 else upper[j])
        if not model.is_integer[j] and abs(term) < np.inf:
            lenience += model.tol * (abs(term) + abs(a) * model.units[j])
        if lower[j] == upper[j]:
            constant, fixed = constant - term, fixed + abs(term)
            continue
        if abs(term) > abs(largest):
            term, largest, at_largest = largest, term, at
        rest, terms = rest + term, terms + abs(term)
    if terms == np.inf:
        return np.inf
    constant = 0.0 if abs(constant) <= CANCELLED * fixed else constant + CANCELLED * fixed
    room = constant + extra + model.allowances[i] - rest + CANCELLED * (terms + extra)
    most = room - largest + CANCELLED * abs(largest)
    if most + lenience < 0:
        return -1.0
    for at in range(A.starts[i], A.starts[i + 1]):
        j, a = signed(A.col[at]), sign * A.value[at]
        if lower[j] < upper[j] and (at == at_largest or most < np.inf):
            own = room if at == at_largest else most + a * (lower[j] if a > 0 else upper[j])
            _cut(model, ranges, j, a > 0, (own + lenience * model.is_integer[j]) / abs(a))
    return max(most, 0.0)


@tight_inner
def _tail_limit(model: Model, ranges: Ranges, i: int) -> float:
    heads = model.heads
    left, right, power = ranges.most[heads.left[i]], ranges.most[heads.right[i]], heads.power[i]
    if left == 0 or right == 0:
        return 0.0
    mean = np.sqrt(left * right) if power == 0.5 else left**power * right ** (1 - power)
    return (1 + model.tol) * heads.weight[i] * mean


@inner
def propagate(model: Model, ranges: Ranges) -> bool:
    """Narrow the ranges. Return False if no point can be feasible."""
    heads, has_fallen = model.heads, np.empty(len(model.b), np.bool_)
    for j in model.integers:
        if ranges.lower[j] > ranges.upper[j]:
            return False
    for _ in range(_PASSES):
        is_idle = True
        for i in model.order:
            is_tail, has_fallen[i] = heads.left[i] != NO_HEAD, False
            if not (ranges.is_stale[i] or (is_tail and (has_fallen[heads.left[i]] or has_fallen[heads.right[i]]))):
                continue
            ranges.is_stale[i], is_idle = False, False
            extra = _tail_limit(model, ranges, i) if is_tail else 0.0
            for side in range(0 if extra == np.inf else 1 if heads.is_signed[i] else 2):
                most = _read_row(model, ranges, i, 1.0 - 2 * side, extra)
                if most < 0:
                    return False
                has_fallen[i], ranges.most[i] = most < ranges.most[i], min(most, ranges.most[i])
        if is_idle:
            break
    return True


@kernel
def round_into(model: Model, box: Floats, x: Floats) -> bool:
    """Fix the integer variables near x, the surest first, and propagate each. Return whether all fit."""
    ranges, doubts = ranges_of(model, box), np.empty(len(x))
    saved = np.empty(2 * len(ranges.lower) + len(ranges.most))
    for place, value in enumerate(x):
        doubts[place] = abs(value - np.rint(value))
    for _ in range(len(x)):
        place = 0
        for other in range(len(x)):
            place = other if doubts[other] < doubts[place] else place
        j, doubts[place] = model.integers[place], np.inf
        low, high = ranges.lower[j], ranges.upper[j]
        nearest = min(max(np.rint(x[place]), low), high)
        other = nearest + 1 if nearest == low or (nearest < min(high, x[place])) else nearest - 1
        _exchange(ranges, saved, True)
        is_feasible = low == high
        for value in (nearest, other):
            if not is_feasible:
                _exchange(ranges, saved, False)
                ranges.lower[j] = ranges.upper[j] = value
                _mark(model, ranges, j)
                is_feasible = propagate(model, ranges)
        if not is_feasible:
            return False
        box[0, place] = box[1, place] = ranges.lower[j]
    return True


@tight_routine
def _exchange(ranges: Ranges, saved: Floats, is_saving: bool) -> None:
    at = 0
    for part in (ranges.lower, ranges.upper, ranges.most):
        for k in range(len(part)):
            if is_saving:
                saved[at + k] = part[k]
            else:
                part[k] = saved[at + k]
        at += len(part)
