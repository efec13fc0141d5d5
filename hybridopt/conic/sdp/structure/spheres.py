"""Fixed diagonals, traces and identity blocks, which hold the rows of a factor of Y on spheres and in frames."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.kinds import Kind

from ..data import SDPData

WIDEST_FRAME = 24  # rows; a factor needs as many columns


class Spheres(NamedTuple):
    """Constraint `constraints[g]` says that `weight[j] * Y[j, j]` adds up to 1 over the rows j of group g."""

    constraints: Ints  # counted from 0
    group: Ints  # for each row of the blocks; -1 if it is in none
    weight: Floats

    @property
    def cover(self) -> bool:
        """Whether every row is in a group, which bounds Y."""
        return bool(np.all(self.group >= 0))


def find_spheres(problem: SDPData) -> Spheres:
    """Return constraints with a diagonal matrix of the sign of c_i, no two of which share a row.

    Where some overlap, the shorter one wins. The cost is a few passes over the entries.
    """
    entries, count, order = problem.entries, len(problem.c), problem.layout.order
    lengths = np.diff(entries.starts(count))
    chosen = np.flatnonzero((entries.row == entries.col) & (problem.layout.kinds != Kind.ZERO)[entries.block])
    c = np.concatenate(([0.0], problem.c))
    chosen = chosen[np.sign(entries.value[chosen]) == np.sign(c[entries.matrix[chosen]])]
    chosen = chosen[(np.bincount(entries.matrix[chosen], minlength=count + 1) == lengths)[entries.matrix[chosen]]]
    chosen = chosen[np.argsort(lengths[entries.matrix[chosen]], kind="stable")]
    rows, first = np.unique(
        problem.layout.first_rows[entries.block[chosen]] + entries.row[chosen], return_index=True
    )
    owner, value = entries.matrix[chosen[first]], entries.value[chosen[first]]
    whole = (np.bincount(owner, minlength=count + 1) == lengths) & (lengths > 0)
    kept = whole[owner]
    group, weight = np.full(order, -1), np.zeros(order)
    group[rows[kept]], weight[rows[kept]] = (np.cumsum(whole) - 1)[owner[kept]], value[kept] / c[owner[kept]]
    return Spheres(np.flatnonzero(whole) - 1, group, weight)


class Frames(NamedTuple):
    """Constraint `constraints[k]` says that the rows `first[k]` and `second[k]` of a factor are orthogonal.

    The rows of a frame have fixed lengths and are all orthogonal, so scaled they lie on a Stiefel manifold.
    """

    constraints: Ints
    first: Ints
    second: Ints
    leader: Ints  # for each row of the blocks, the first of its frame; itself if it is in none


def find_frames(problem: SDPData, spheres: Spheres, widest: int = WIDEST_FRAME) -> Frames:
    """Return the principal submatrices of Y, of 2 to `widest` rows, that single entries fix at a diagonal one."""
    order, starts = problem.layout.order, problem.entries.starts(len(problem.c))
    single = np.flatnonzero((np.diff(starts)[1:] == 1) & (problem.c == 0))
    first, second = (index[starts[single + 1]].astype(np.int64) for index in problem.rows)
    has_length = (spheres.group >= 0) & (np.bincount(spheres.group + 1)[spheres.group + 1] == 1)
    chosen = np.flatnonzero((first != second) & has_length[first] & has_length[second])
    chosen = chosen[np.unique(first[chosen] * order + second[chosen], return_index=True)[1]]
    single, first, second, leader = single[chosen], first[chosen], second[chosen], np.arange(order)
    np.minimum.at(leader, second, first)
    sizes = np.bincount(leader, minlength=order)
    is_frame = (np.bincount(leader[first], minlength=order) == sizes * (sizes - 1) // 2) & (sizes <= widest)
    crossing = leader[first] != leader[second]
    is_frame[leader[first[crossing]]] = is_frame[leader[second[crossing]]] = False
    kept = is_frame[leader[first]]
    return Frames(single[kept], first[kept], second[kept], np.where(is_frame[leader], leader, np.arange(order)))


def untouched_rows(problem: SDPData) -> Flags:
    """Return the rows of the blocks in which only F_0 has entries."""
    is_untouched = np.ones(problem.layout.order, dtype=bool)
    for index in problem.rows:
        is_untouched[index[problem.constant_count :]] = False
    return is_untouched


def manifold_constraints(problem: SDPData) -> int:
    """Return how many constraints make spheres and frames, or 0 if another one touches a row outside those."""
    spheres = find_spheres(problem)
    if not np.all((spheres.group >= 0) | untouched_rows(problem)):
        return 0
    return len(spheres.constraints) + len(find_frames(problem, spheres).constraints)


def has_diagonal_interior(problem: SDPData) -> bool:
    """Whether a positive diagonal Y is plainly feasible: each constraint is a sphere, or is zero on all such Y."""
    entries = problem.constraint_entries
    holds = problem.c == 0
    holds[entries.matrix[entries.row == entries.col] - 1] = False
    holds[find_spheres(problem).constraints] = True
    return bool(holds.all())
