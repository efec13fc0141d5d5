"""From a node's box to its values on the pattern.

Fixed variables move into the constants, and rows that then say nothing are emptied, so that the node has an
interior again. Each change keeps all of the node's integer points.
"""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones.catalogue import distances
from hybridopt.cones.kinds import Kind
from hybridopt.conic.integer.fixing import CANCELLED
from hybridopt.conic.integer.heads import NO_HEAD
from hybridopt.conic.integer.nodes import CLOSED, Nodes
from hybridopt.conic.verify.sums import exact_product
from hybridopt.runtime.jit import inlined, kernel

from .model import Model
from .propagate import Ranges, propagate, ranges_of

_SLACK = 1e-3  # of its terms: a row that the others keep so far from its limit is left out


@inlined
def _shift(model: Model, ranges: Ranges, nodes: Nodes, k: int) -> None:
    origin, is_fixed, entries, P = nodes.origin[k], nodes.is_fixed[k], model.entries, model.P
    back, terms = np.empty(len(origin)), np.zeros(len(model.b))
    for j in range(len(origin)):
        low, high = ranges.lower[j], ranges.upper[j]
        is_fixed[j] = low == high and model.may_leave[j]
        origin[j] = min(max(0.0, low), high) if is_fixed[j] or model.is_integer[j] else 0.0
        nodes.lower[k, j], nodes.upper[k, j], back[j] = low - origin[j], high - origin[j], -origin[j]
        nodes.q[k, j] = 0.0 if is_fixed[j] else model.q[j]
        nodes.constant[k] += model.q[j] * origin[j]
    for at, j in enumerate(P.row):
        pull = P.value[at] * origin[P.col[at]]
        nodes.q[k, j] += 0.0 if is_fixed[j] else pull
        nodes.constant[k] += pull * origin[j] / 2
        nodes.P[k, at] = 0.0 if is_fixed[j] or is_fixed[P.col[at]] else P.value[at]
    for at, j in enumerate(entries.col):
        nodes.A[k, at] = 0.0 if is_fixed[j] else entries.value[at]
        terms[entries.row[at]] += abs(entries.value[at] * origin[j])
    for i, value in enumerate(exact_product(model.b, entries, back)):
        nodes.b[k, i] = value if abs(value) > CANCELLED * (terms[i] + abs(model.b[i])) else 0.0


@inlined
def _empty(model: Model, nodes: Nodes, k: int, i: int) -> None:
    nodes.b[k, i], nodes.room[k, i] = 0.0, model.heads.centre[i]
    for at in range(model.A.starts[i], model.A.starts[i + 1]):
        nodes.A[k, at] = 0.0


@inlined
def _tighten(model: Model, nodes: Nodes, k: int, i: int) -> None:
    """Leave out an inequality that cannot fail, and cut a big M down to the most by which the row can."""
    A, lower, upper, highest, terms, is_whole = nodes.A[k], nodes.lower[k], nodes.upper[k], 0.0, 0.0, True
    for at in range(model.A.starts[i], model.A.starts[i + 1]):
        if A[at] != 0:
            j = model.A.col[at]
            term = A[at] * (upper[j] if A[at] > 0 else lower[j])
            highest, terms, is_whole = highest + term, terms + abs(term), is_whole and model.is_integer[j]
    b = nodes.b[k, i] + model.allowances[i]
    if highest <= b if is_whole else highest + _SLACK * terms < b:
        _empty(model, nodes, k, i)
        return
    rounding = CANCELLED * (terms + abs(b))
    excess = highest - b + rounding
    for at in range(model.A.starts[i], model.A.starts[i + 1]):
        j = model.A.col[at]
        if model.is_integer[j] and 0 < excess < (1 - _SLACK) * abs(A[at]):
            lost = A[at] - np.sign(A[at]) * excess
            b -= lost * (upper[j] if A[at] > 0 else lower[j])
            A[at], nodes.b[k, i] = np.sign(A[at]) * excess, b + rounding


@inlined
def _simplify(model: Model, nodes: Nodes, k: int) -> bool:
    """Return False if a cone that has no variable left does not hold."""
    cones, heads, b, rows = model.cones, model.heads, nodes.b[k], len(model.b) - 2 * len(model.integers)
    is_used, constants, sizes = np.zeros(len(b), np.bool_), np.zeros(len(b)), np.zeros(len(b))
    for at, i in enumerate(model.entries.row):
        is_used[i] |= nodes.A[k, at] != 0
    has_constant_cone = False
    for cone, kind in enumerate(cones.kinds):
        first, last, is_constant = cones.starts[cone], min(cones.starts[cone + 1], rows), True
        for i in range(first, last):
            is_constant &= not is_used[i]
        for i in range(first, last):
            if kind != Kind.ZERO and kind != Kind.NONNEGATIVE and is_constant:
                constants[i], sizes[i], has_constant_cone = b[i], abs(b[i]), True
            if is_constant or (not is_used[i] and (kind == Kind.ZERO or kind == Kind.NONNEGATIVE)):
                _empty(model, nodes, k, i)
            elif kind == Kind.NONNEGATIVE:
                _tighten(model, nodes, k, i)
    for is_second_pass in (False, True):  # a head that is zero, with tails that are too, bounds nothing
        for i in range(rows):
            if heads.left[i] != NO_HEAD:
                for head in (heads.left[i], heads.right[i]):
                    if not is_second_pass:
                        is_used[head] |= is_used[i] or b[i] != 0
                    elif not is_used[head] and b[head] == 0:
                        _empty(model, nodes, k, head)
    if has_constant_cone:
        for distance in distances(cones, constants, sizes, False, 0.0):
            if distance > model.tol:
                return False
    return True


@kernel
def restrict(model: Model, boxes: Floats, nodes: Nodes, first: int, stride: int) -> None:
    """Narrow every `stride`th box from `first` on, and write its node. One that is infeasible is closed."""
    count, rows = len(model.integers), len(model.b) - 2 * len(model.integers)
    for k in range(first, len(boxes), stride):
        ranges = ranges_of(model, boxes[k])
        is_feasible = propagate(model, ranges)
        if is_feasible:
            _shift(model, ranges, nodes, k)
            is_feasible = _simplify(model, nodes, k)
        if not is_feasible:
            nodes.state[k], nodes.bound[k] = CLOSED, np.inf
            continue
        for place, j in enumerate(model.integers):
            boxes[k, 0, place], boxes[k, 1, place] = ranges.lower[j], ranges.upper[j]
            for i, limit in ((rows + place, nodes.upper[k, j]), (rows + count + place, -nodes.lower[k, j])):
                nodes.b[k, i] = limit
                if nodes.is_fixed[k, j] or limit == np.inf:
                    _empty(model, nodes, k, i)
