"""Fixed-diagonal and trace constraints, which hold groups of the rows of a factor of Y on spheres."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.kinds import Kind

from ..data import SDPData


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
