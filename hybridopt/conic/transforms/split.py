"""Splitting blocks into their connected parts, and dropping the parts that hold no variable."""

import numpy as np

from hybridopt.arrays import Flags, Ints, largest
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind

from ..sdp.data import SDPData
from ..sdp.point import Point
from .chain import CANCELLATION
from .passes import join_rows
from .row_map import RowMap


def split_blocks(problem: SDPData, lenient: bool = False) -> RowMap | Point | None:
    """Give each connected part a block, and gather all inequalities in one block after them.

    Return a ray if a part with no variable is outside its cone, unless `lenient`.
    """
    layout = problem.layout
    root = np.arange(layout.order)
    join_rows(layout, problem.entries, root)
    varies = np.zeros(layout.order, dtype=bool)
    varies[root[problem.rows[0][problem.constant_count :]]] = True
    kept, members = varies[root], np.bincount(root, minlength=layout.order)
    if not (lenient or kept.all()) and (ray := _violated_constant(problem, root, ~kept)):
        return ray
    alone = members[root] == 1
    is_equality = np.arange(layout.order) >= layout.degree
    linked, singles = np.flatnonzero(kept & ~alone), np.flatnonzero(kept & alone & ~is_equality)
    equalities, orders = np.flatnonzero(kept & is_equality), members[varies & (members > 1)]
    rows = np.r_[linked[np.argsort(root[linked], kind="stable")], singles, equalities]
    kinds = [*[Kind.PSD] * len(orders), Kind.NONNEGATIVE, Kind.ZERO]
    after = Layout.build(kinds, np.r_[orders, len(singles), len(equalities)])
    if after.has_blocks_of(layout) and np.array_equal(rows, np.arange(layout.order)):
        return None
    return RowMap(problem, after, rows, np.ones(len(rows)), np.ones(len(problem.c)))


def _violated_constant(problem: SDPData, root: Ints, constant: Flags) -> Point | None:
    """Return `v v'` for a vector v on which a constant part of the slack is negative."""
    (row, col), value = problem.rows, problem.entries.value
    chosen = np.flatnonzero(constant[row])
    for entry in chosen[row[chosen] >= problem.layout.degree][:1]:  # an equality `0 = f`
        dual = np.zeros(problem.layout.length)
        dual[problem.places[0][entry]] = np.sign(value[entry])
        return Point.ray(np.zeros(len(problem.c)), dual)
    # A part whose entries are all positive diagonal ones of the slack needs no test.
    suspects = np.unique(root[row[chosen[(row[chosen] != col[chosen]) | (value[chosen] > 0)]]])
    chosen = chosen[np.argsort(root[row[chosen]], kind="stable")]
    bounds = np.searchsorted(root[row[chosen]], [suspects, suspects + 1])
    for first, last in bounds.T:
        part = chosen[first:last]
        rows = np.union1d(row[part], col[part])
        slack = np.zeros((len(rows), len(rows)))
        i, j = np.searchsorted(rows, row[part]), np.searchsorted(rows, col[part])
        slack[i, j] = slack[j, i] = -value[part]
        scale = np.sqrt(np.where(slack.diagonal() != 0, np.abs(slack.diagonal()), largest(value[part])))
        values, vectors = np.linalg.eigh(slack / scale / scale[:, None])
        if values[0] < -CANCELLATION * len(rows):
            vector = np.zeros(problem.layout.order)
            vector[rows] = vectors[:, 0] / scale
            return Point.ray(np.zeros(len(problem.c)), problem.layout.outer(vector))
    return None
