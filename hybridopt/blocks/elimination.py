"""A Cholesky factorisation of a sparse symmetric matrix.

Each round eliminates rows of low degree that are not linked to each other, all at once. When a round no
longer pays, what is left of each block goes to the dense factorisation.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..arrays import Flags, Floats, Ints, pointers, sums
from ..linalg.factor import cholesky
from .layout import Layout

_FLOPS_AN_ENTRY = 4000  # dense arithmetic that takes as long as sorting one entry into a round's pattern
_FLOPS_A_ROUND = 2e7  # and as a round's fixed cost
_BYTES_AN_ENTRY = 80  # while a round is being planned


class _Round(NamedTuple):
    """Links are the entries above the diagonal. `taken` are those that touch a pivot."""

    pivots: Ints
    taken: Ints
    pivot: Ints  # for each taken link, its two ends
    other: Ints
    kept: Ints
    first: Ints  # each pair of taken links with one pivot fills a place
    second: Ints
    place: Ints  # of the kept links and then of the fill, among the next round's links


def _independent(alive: Flags, row: Ints, col: Ints, degree: Ints, noise: Floats) -> Flags:
    """Return rows of low degree with no link between any two."""
    key, chosen = degree + noise, np.zeros(len(alive), dtype=bool)
    open_ = alive & (degree <= max(4, np.median(degree[alive])))
    for _ in range(3):
        among = np.flatnonzero(open_[row] & open_[col])
        i, j = row[among], col[among]
        winners = open_.copy()
        winners[np.where(key[i] < key[j], j, i)] = False
        chosen |= winners
        open_ &= ~winners
        open_[row[winners[col]]] = open_[col[winners[row]]] = False
    return chosen


class Elimination:
    """The plan for a matrix whose entries add up; `row <= col`, counted over the whole block-diagonal matrix.

    `fits` says whether a factorisation needs at most `room` bytes.
    """

    def __init__(self, layout: Layout, row: Ints, col: Ints, value: Floats, room: float) -> None:
        n, on_diagonal = layout.order, row == col
        self._diagonal = sums(row[on_diagonal], value[on_diagonal], n)
        row, col, self._links = row[~on_diagonal], col[~on_diagonal], value[~on_diagonal]
        self._block = layout.rows()[0]
        self._rounds: list[_Round] = []
        alive = np.bincount(row, minlength=n) + np.bincount(col, minlength=n) > 0
        self._alone = np.flatnonzero(~alive)
        if self._dense_flops(alive) > 4 * (_FLOPS_A_ROUND + _FLOPS_AN_ENTRY * len(row)):
            keys, place = np.unique(row * n + col, return_inverse=True)
            self._links = sums(place, self._links, len(keys))
            row, col = self._plan(alive, *np.divmod(keys, n), room)
        self._core = np.flatnonzero(alive)
        counts = np.bincount(self._block[alive])
        self._layout = Layout.of(counts[counts > 0])
        self.fits = 8.0 * self._layout.length <= room
        home, index = np.zeros((2, n), dtype=np.int64)
        home[alive], index[alive] = self._layout.rows()
        self._places = self._layout.places(home[row], index[row], index[col])

    def _dense_flops(self, alive: Flags) -> float:
        return float(np.sum(np.bincount(self._block[alive]) ** 3.0)) / 3

    def _plan(self, alive: Flags, row: Ints, col: Ints, room: float) -> tuple[Ints, Ints]:
        """Append rounds and strike their pivots from `alive`; return the links that remain."""
        n, noise, stored = len(alive), np.random.default_rng(0).random(len(alive)), 0
        while alive.any():
            degree = np.bincount(row, minlength=n) + np.bincount(col, minlength=n)
            chosen = _independent(alive, row, col, degree, noise)
            entries = len(row) + int(degree[chosen] @ (degree[chosen] - 1)) // 2
            saved = self._dense_flops(alive) - self._dense_flops(alive & ~chosen)
            stored += entries
            if saved < _FLOPS_A_ROUND + _FLOPS_AN_ENTRY * entries or _BYTES_AN_ENTRY * stored > room:
                break
            touched = chosen[row] | chosen[col]
            taken, kept = np.flatnonzero(touched), np.flatnonzero(~touched)
            pivot = np.where(chosen[row[taken]], row[taken], col[taken])
            order = np.argsort(pivot, kind="stable")  # which leaves each pivot's neighbours in rising order
            taken, pivot = taken[order], pivot[order]
            other = row[taken] + col[taken] - pivot
            later = np.searchsorted(pivot, pivot, side="right") - np.arange(len(pivot)) - 1
            first = np.repeat(np.arange(len(pivot)), later)
            second = first + 1 + np.arange(len(first)) - pointers(later)[first]
            keys = np.concatenate((row[kept] * n + col[kept], other[first] * n + other[second]))
            keys, place = np.unique(keys, return_inverse=True)
            self._rounds.append(_Round(np.flatnonzero(chosen), taken, pivot, other, kept, first, second, place))
            row, col = np.divmod(keys, n)
            alive &= ~chosen
        return row, col

    def factor(self, shift: float) -> bool:
        """Factor the matrix plus `shift` times the identity, and return whether that is positive definite."""
        diagonal, links = self._diagonal + shift, self._links
        self._ratios, self._pivots, self._triangles = [], diagonal, []
        for step in self._rounds:
            if not np.all(diagonal[step.pivots] > 0):
                return False
            taken = links[step.taken]
            self._ratios.append(ratios := taken / diagonal[step.pivot])
            diagonal -= sums(step.other, ratios * taken, len(diagonal))
            links = sums(
                step.place, np.concatenate((links[step.kept], -ratios[step.first] * taken[step.second])), 0
            )
        core = sums(self._places, links, self._layout.length)
        core[self._layout.diagonal()] = diagonal[self._core]
        for block in self._layout.split(core):
            if (triangle := cholesky(block)) is None:
                return False
            self._triangles.append(triangle)
        return bool(np.all(diagonal[self._alone] > 0))

    def solve(self, rhs: Floats) -> Floats:
        """Solve with the matrix that was last factored."""
        n, rhs, rounds = len(rhs), rhs.copy(), list(zip(self._rounds, self._ratios, strict=True))
        for step, ratios in rounds:
            rhs -= sums(step.other, ratios * rhs[step.pivot], n)
        solution, bounds = rhs / self._pivots, self._layout.first_rows
        for b, triangle in enumerate(self._triangles):
            rows = self._core[bounds[b] : bounds[b + 1]]
            half = blas.dtrsv(triangle, rhs[rows], lower=1)
            solution[rows] = blas.dtrsv(triangle, half, lower=1, trans=1)
        for step, ratios in reversed(rounds):
            solution -= sums(step.pivot, ratios * solution[step.other], n)
        return solution
