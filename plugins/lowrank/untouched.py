"""Rows that only the objective touches, such as the translations of a pose graph.

The objective is a convex quadratic in them, or unbounded, so they are kept at their minimum for the other rows.
"""

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, norm
from hybridopt.blocks.elimination import SparseElimination, sparse_elimination
from hybridopt.conic.sdp.data import SDPData
from hybridopt.linalg import lanes
from hybridopt.linalg.ldl.wide import solve_wide
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime import memory

_SHIFT = 1e-10  # of the diagonal, since translations that nothing anchors can all move at no cost
_MOST_FLOPS = 1e5  # of the factorisation, for each entry of the cost
_ROOM_SHARE = 0.25  # of the free memory


def balanced_scale(problem: SDPData, is_untouched: Flags, scale: Floats) -> Floats:
    """Return row scales that make the cost's diagonal on the untouched rows as large as its other rows."""
    value = problem.entries.value[: problem.constant_count]
    row, col = (index[: problem.constant_count] for index in problem.rows)
    others, own = ~is_untouched[row] & ~is_untouched[col], is_untouched[row] & (row == col)
    typical = norm((value * scale[row] * scale[col])[others]) / np.sqrt(np.sum(~is_untouched) or 1)
    scale = scale.copy()
    scale[row[own]] = np.sqrt((typical or 1.0) / np.abs(value[own]))
    return scale


class Minimiser:
    def __init__(self, rows: Ints, cost: Rows, plan: SparseElimination) -> None:
        self._rows, self._cost, self._plan = rows, cost, plan

    def settle(self, factor: Floats) -> None:
        """Move the untouched rows in place."""
        gradient = self._cost @ factor
        solve_wide(self._plan.ldl.arrays, gradient, gradient, lanes.empty(len(gradient), lanes.WIDTH))
        factor[self._rows] -= gradient


def minimiser(is_untouched: Flags, row: Ints, col: Ints, cost: Floats) -> Minimiser | None:
    """From both triangles of `-F_0`. Return None unless its part on those rows has a cheap Cholesky factor."""
    rows, place, own = np.flatnonzero(is_untouched), np.cumsum(is_untouched) - 1, is_untouched[row]
    if len(rows) in (0, len(is_untouched)):
        return None
    inside, diagonal = own & is_untouched[col] & (row <= col), cost[own & (row == col)]
    diagonal = np.where(diagonal == 0, np.abs(cost).max(), diagonal)
    room = _ROOM_SHARE * memory.available()
    plan = sparse_elimination(len(rows), place[row[inside]], place[col[inside]], cost[inside], room)
    if plan is None or plan.flops > _MOST_FLOPS * len(cost) or not plan.factor(_SHIFT * diagonal):
        return None
    return Minimiser(rows, Rows.of(len(rows), place[row[own]], col[own], cost[own]), plan)
