"""Products of cones as SeDuMi and CVXPY state them, and their lifting to PSD blocks."""

from typing import Any, NamedTuple

import numpy as np

from .. import memory
from ..arrays import Floats, Ints, pointers, sums
from .entries import Entries
from .layout import Layout
from .sdp import SDP

_LINEAR, _SECOND_ORDER, _ROTATED, _SEMIDEFINITE = range(4)
_BYTES_AN_ENTRY = 150


class Cones(NamedTuple):
    """The coordinates of a vector z, in this order.

    A PSD cone of order n has n^2 coordinates, of which only the symmetric part counts.
    A second-order cone `z_0 >= |z_1:|` becomes the arrow matrix with first row z and diagonal z_0.
    A rotated cone `2 z_0 z_1 >= |z_2:|^2` has the first row `(z_0, 0, z_2:)`, and 2 z_1 down the diagonal.
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: tuple[int, ...] = ()
    rotated: tuple[int, ...] = ()
    semidefinite: tuple[int, ...] = ()

    @property
    def length(self) -> int:
        arrows = sum(self.second_order) + sum(self.rotated)
        return self.zero + self.nonnegative + arrows + sum(order**2 for order in self.semidefinite)

    @property
    def _sizes(self) -> list[int]:
        linear = [-self.nonnegative] if self.nonnegative else []
        return [*linear, *self.second_order, *self.rotated, *self.semidefinite]

    def _lift(self, coordinates: Ints) -> Entries:
        """Return what a 1 at each coordinate adds to the blocks. `matrix` is its index in `coordinates`."""
        counts = [int(self.nonnegative > 0), len(self.second_order), len(self.rotated), len(self.semidefinite)]
        kinds, orders = np.repeat(np.arange(4), counts), np.abs(np.array(self._sizes, dtype=np.int64))
        starts = self.zero + pointers(np.where(kinds == _SEMIDEFINITE, orders**2, orders))
        block = np.searchsorted(starts, coordinates, side="right") - 1
        kind, order = kinds[block], orders[block]
        row, col = np.divmod(coordinates - starts[block], order)
        along_diagonal = ((kind == _SECOND_ORDER) & (col == 0)) | ((kind == _ROTATED) & (col == 1))
        weight = np.select([(kind == _SEMIDEFINITE) & (row != col), along_diagonal & (col == 1)], [0.5, 2.0], 1.0)
        row = np.where(along_diagonal | (kind == _LINEAR), col, row)
        copies = np.where(along_diagonal, order - col, 1)
        memory.require(_BYTES_AN_ENTRY * float(copies.sum()), "lifting the cones to PSD blocks")
        index = np.repeat(np.arange(len(coordinates)), copies)
        shift = np.arange(len(index)) - pointers(copies)[index]
        row, col = np.minimum(row, col)[index] + shift, np.maximum(row, col)[index] + shift
        return Entries.of(index, block[index], row, col, weight[index])

    def problem(self, c: Floats, data: Any, standard: bool) -> SDP:
        """Return `min c'x` with `data @ (-1, x)` in these cones, for a SciPy sparse matrix `data`."""
        from scipy import sparse

        data = data.tocoo()
        conic = data.row >= self.zero
        lifted = self._lift(data.row[conic].astype(np.int64))
        value = lifted.value * data.data[conic][lifted.matrix]
        entries = Entries.of(data.col[conic][lifted.matrix], *lifted[1:4], value)
        places = data.row[~conic], data.col[~conic]
        rows = sparse.csc_array((data.data[~conic], places), shape=(self.zero, len(c) + 1))
        return SDP._with_equalities(c, self._sizes, entries, rows[:, 1:], rows[:, [0]].toarray().ravel(), standard)

    def multipliers(self, dual: Floats) -> Floats:
        """Return the multiplier of each coordinate, from a flat dual matrix of `problem`."""
        lifted, layout = self._lift(np.arange(self.zero, self.length)), Layout.of(np.array(self._sizes))
        terms = lifted.value * lifted.multiplicity() * dual[layout.places(*lifted[1:4])]
        plus, minus = dual[layout.length :].reshape(2, -1)
        return np.r_[plus - minus, sums(lifted.matrix, terms, self.length - self.zero)]
