"""The side on which each matrix cone is eliminated.

As an *inequality*, a cone adds a Schur matrix over the variables that it contains. As a *variable*, it *owns*
each variable that is alone in one of its coordinates, and adds a Schur matrix over the other rows that contain
those, and over its own coordinates that own nothing. A variable in P or in an inequality cannot be owned.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import inner, kernel, tight_inner

from ..data import ConicData
from .program import rows_of

NOBODY = -1
_ZERO = int(Kind.ZERO)
_PLANS = 3  # no cone is a variable; those are that seem to gain by it; all are


class Sides(NamedTuple):
    as_variable: Flags  # for each cone
    owners: Ints  # for each variable, the row that owns it, or NOBODY
    orders: Floats  # of each cone's Schur matrix, with the equalities that join it
    flops: float  # to factor them, roughly


class _Structure(NamedTuple):
    A: Rows
    cones: Product
    matrices: Ints  # the matrix cones, largest first, which is the order in which they choose
    objective_starts: Ints


def choose_sides(problem: ConicData) -> Sides:
    """Cones that share variables affect each other's cost, so each such group takes the best of three plans."""
    cones, count = problem.cones, len(problem.cones.kinds)
    as_variable, owners, orders = np.zeros(count, dtype=bool), np.full(len(problem.q), NOBODY), np.zeros(count)
    if not len(matrices := cones.is_matrix.nonzero()[0]):
        return Sides(as_variable, owners, orders, 0.0)
    matrices = matrices[(-cones.sizes[matrices]).argsort(kind="stable")]
    structure = _Structure(rows_of(problem.A), cones, matrices, problem.P.indptr.astype(np.int64))
    return Sides(as_variable, owners, orders, _choose(structure, as_variable, owners, orders))


@tight_inner
def _leader(group: Ints, k: int) -> int:
    while group[k] != k:
        group[k] = group[group[k]]
        k = group[k]
    return k


@inner
def _as_inequalities(structure: _Structure, holder: Ints, group: Ints, orders: Floats) -> None:
    """Write each cone's order as an inequality, its group, and for each variable some cone that holds it."""
    A, cones, matrices, _ = structure
    last, count = np.full(len(holder), NOBODY), 0  # the cones that hold each variable form a chain
    before, cone, seen = (
        np.empty(len(A.col), np.int64),
        np.empty(len(A.col), np.int64),
        np.full(len(group), NOBODY),
    )
    for k in range(len(cones.kinds)):
        group[k] = k
    for k in matrices:
        for j in A.col[A.starts[cones.starts[k]] : A.starts[cones.starts[k + 1]]]:
            if holder[j] == k:
                continue
            if holder[j] != NOBODY:
                group[_leader(group, holder[j])] = _leader(group, k)
            holder[j], before[count], cone[count], last[j], count = k, last[j], k, count, count + 1
            orders[k] += 1
    for k in range(len(cones.kinds)):
        for i in range(cones.starts[k], cones.starts[k + 1] if cones.kinds[k] == _ZERO else 0):
            for j in A.col[A.starts[i] : A.starts[i + 1]]:
                at = last[j]
                while at != NOBODY:
                    if seen[cone[at]] != i:
                        seen[cone[at]], orders[cone[at]] = i, orders[cone[at]] + 1
                    at = before[at]
    for k in matrices:
        group[k] = _leader(group, k)


@inner
def _as_variables(structure: _Structure, plan: Flags, owners: Ints, orders: Floats) -> None:
    """Write who owns each variable, and the order of each cone that is a variable in the plan."""
    A, cones, matrices, objective_starts = structure
    home, seen, barred = np.full(len(owners), NOBODY), np.full(len(plan), NOBODY), len(plan)
    for j in range(len(owners)):
        owners[j], home[j] = NOBODY, barred if objective_starts[j + 1] > objective_starts[j] else NOBODY
    for k in matrices:
        for at in range(A.starts[cones.starts[k]], 0 if plan[k] else A.starts[cones.starts[k + 1]]):
            home[A.col[at]] = barred
    for k in matrices:
        if plan[k]:
            orders[k] = cones.starts[k + 1] - cones.starts[k]
            for i in range(cones.starts[k], cones.starts[k + 1]):
                if A.starts[i + 1] - A.starts[i] == 1 and home[A.col[A.starts[i]]] == NOBODY:
                    home[A.col[A.starts[i]]], owners[A.col[A.starts[i]]] = k, i
                    orders[k] -= 1
    for own in range(len(plan)):
        for i in range(cones.starts[own], cones.starts[own + 1]):
            for at in range(A.starts[i], A.starts[i + 1]):
                k = home[A.col[at]]
                if NOBODY < k < barred and k != own and seen[k] != i:
                    seen[k], orders[k] = i, orders[k] + 1


@kernel
def _choose(structure: _Structure, as_variable: Flags, owners: Ints, orders: Floats) -> float:
    cones, matrices, count = structure.cones, structure.matrices, len(orders)
    group, tried, costs = np.full(count, NOBODY), np.zeros(count), np.zeros(_PLANS * count)
    gains, variables, widest = np.full(count, NOBODY), np.zeros(count), np.zeros(count)
    _as_inequalities(structure, owners, group, orders)
    for k in owners:
        if k != NOBODY:
            variables[group[k]] += 1
    for plan in range(_PLANS - 1, -1, -1):
        for k in matrices:
            as_variable[k], tried[k] = plan == _PLANS - 1 or (plan > 0 and gains[k] > 0), orders[k]
        if plan:
            _as_variables(structure, as_variable, owners, tried)
        for k in matrices:
            costs[_PLANS * group[k] + plan] += tried[k] ** 3
            widest[group[k]] = max(widest[group[k]], orders[k])
            gains[k] = (
                min(tried[k], cones.starts[k + 1] - cones.starts[k]) < orders[k]
                if plan == _PLANS - 1
                else gains[k]
            )
    total = 0.0
    for k in matrices:
        own, leader = costs[_PLANS * group[k] :], group[k]
        shared = min(own[0], max(variables[leader], widest[leader]) ** 3)  # inequalities may share one matrix
        as_variable[k] = min(own[1], own[2]) < shared and (gains[k] > 0 or own[2] < own[1])
        total += min(shared, own[1], own[2]) if leader == k else 0.0
    _as_variables(structure, as_variable, owners, orders)
    return total / 3
