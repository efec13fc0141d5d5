"""Cholesky factorisations of a block-diagonal matrix that is given by its entries, plus multiples of I.

Entries add up, and `row <= col` count over the whole matrix.
"""

import math

import numpy as np
from scipy.linalg import blas

from ..arrays import Floats, Ints, sums
from ..errors import TooLargeError
from ..linalg.factor import cholesky
from .layout import Layout

_FLOPS_AN_ENTRY = 8000  # dense arithmetic that takes as long as one entry's share of a sparse analysis
_FLOPS_AN_ANALYSIS = 8e7  # and as its fixed cost


class DenseElimination:
    """Each block in full, without the rows that have only a diagonal entry."""

    def __init__(self, layout: Layout, row: Ints, col: Ints, value: Floats) -> None:
        n, off = layout.order, row != col
        is_linked = np.bincount(row[off], minlength=n) + np.bincount(col[off], minlength=n) > 0
        self._diagonal, self._links = sums(row[~off], value[~off], n), value[off]
        self._core, self._alone = np.flatnonzero(is_linked), np.flatnonzero(~is_linked)
        counts = np.bincount(layout.rows()[0][is_linked])
        self._layout = Layout.of(counts[counts > 0])
        self.entries, self.flops = self._layout.length, float(np.sum(counts**3.0)) / 3
        home, index = np.zeros((2, n), dtype=np.int64)
        home[is_linked], index[is_linked] = self._layout.rows()
        self._places = self._layout.places(home[row[off]], index[row[off]], index[col[off]])

    def factor(self, shift: float) -> bool:
        """Factor the matrix plus `shift` times the identity, and return whether that is positive definite."""
        self._pivots, self._triangles = self._diagonal + shift, []
        core = sums(self._places, self._links, self._layout.length)
        core[self._layout.diagonal()] = self._pivots[self._core]
        for block in self._layout.split(core):
            if (triangle := cholesky(block)) is None:
                return False
            self._triangles.append(triangle)
        return bool(np.all(self._pivots[self._alone] > 0))

    def solve(self, rhs: Floats) -> Floats:
        """Solve with the matrix that was last factored."""
        solution, bounds = rhs / self._pivots, self._layout.first_rows
        for b, triangle in enumerate(self._triangles):
            rows = self._core[bounds[b] : bounds[b + 1]]
            half = blas.dtrsv(triangle, rhs[rows], lower=1)
            solution[rows] = blas.dtrsv(triangle, half, lower=1, trans=1)
        return solution


class SparseElimination:
    """`L D L'` in a minimum-degree order. With positive pivots that is Cholesky's method."""

    def __init__(self, order: int, row: Ints, col: Ints, value: Floats, tallest: int) -> None:
        from ..linalg.ldl import LDL  # small problems need none of its kernels

        each = np.arange(order)
        self.ldl = LDL(order, np.r_[row, each], np.r_[col, each], tallest=tallest)
        self.entries, self.flops = self.ldl.entries, self.ldl.flops
        self.value, self._order = value, order

    def factor(self, shift: float | Floats) -> bool:
        values = np.concatenate((self.value, np.broadcast_to(shift, self._order)))
        return self.ldl.factor(values) and self.ldl.negatives == 0

    def solve(self, rhs: Floats) -> Floats:
        return self.ldl.solve(rhs)


Elimination = DenseElimination | SparseElimination


def sparse_elimination(order: int, row: Ints, col: Ints, value: Floats, room: float) -> SparseElimination | None:
    """Return None if the factor needs more than `room` bytes, or its densest part would if stored as a square."""
    try:
        plan = SparseElimination(order, row, col, value, math.isqrt(int(room / 8)))
    except TooLargeError:
        return None
    return plan if 8.0 * plan.entries <= room else None


def plan_elimination(layout: Layout, row: Ints, col: Ints, value: Floats, room: float) -> Elimination | None:
    """Return the cheaper of the plans that need at most `room` bytes."""
    dense = DenseElimination(layout, row, col, value)
    plans: list[Elimination] = [dense] if 8.0 * dense.entries <= room else []
    if not plans or dense.flops > _FLOPS_AN_ANALYSIS + _FLOPS_AN_ENTRY * len(row):
        plans += filter(None, [sparse_elimination(layout.order, row, col, value, room)])
    return min(plans, key=lambda plan: plan.flops, default=None)
