"""Splitting blocks into their connected parts, and dropping the parts that hold no variable."""

import numpy as np

from ..arrays import Flags, Ints, largest
from ..kernels.structure import join_rows
from ..problems.point import Ray
from ..problems.sdp import SDP
from .rows import RowMap
from .step import CANCELLATION


def split_blocks(problem: SDP) -> RowMap | Ray | None:
    """Give each connected part a block, and gather all parts of one row in a last diagonal block.

    Return a ray if a part with no variable is not PSD.
    """
    layout = problem._layout
    root = np.arange(layout.order)
    join_rows(layout, problem._entries, root)
    varies = np.zeros(layout.order, dtype=bool)
    varies[root[problem._rows[0][problem._constant_count :]]] = True
    kept, members = varies[root], np.bincount(root, minlength=layout.order)
    if not kept.all() and (ray := _violated_constant(problem, root, ~kept)):
        return ray
    alone = members[root] == 1
    linked, singles = np.flatnonzero(kept & ~alone), np.flatnonzero(kept & alone)
    rows = np.r_[linked[np.argsort(root[linked], kind="stable")], singles]
    sizes = np.r_[members[varies & (members > 1)], -len(singles)]
    sizes = sizes[sizes != 0]
    if np.array_equal(sizes, layout.sizes) and np.array_equal(rows, np.arange(layout.order)):
        return None
    return RowMap(problem, sizes, rows, np.ones(len(rows)), np.ones(len(problem.c)))


def _violated_constant(problem: SDP, root: Ints, constant: Flags) -> Ray | None:
    """Return `v v'` for a vector v on which a constant part of the slack is negative."""
    (row, col), value = problem._rows, problem._entries.value
    chosen = np.flatnonzero(constant[row])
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
            vector = np.zeros(problem._layout.order)
            vector[rows] = vectors[:, 0] / scale
            return Ray(np.zeros(len(problem.c)), problem._layout.outer(vector))
    return None
