"""Products of cones as SeDuMi and CVXPY state them, and their lifting to PSD blocks."""

from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, pointers, sums
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.runtime import memory

from .assemble import with_equalities
from .problem import SDP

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
    def _layout(self) -> Layout:
        orders = [*self.second_order, *self.rotated, *self.semidefinite]
        return Layout.build([Kind.NONNEGATIVE, *[Kind.PSD] * len(orders)], [self.nonnegative, *orders])

    def _lift(self, coordinates: Ints) -> Entries:
        """Return what a 1 at each coordinate adds to the blocks. `matrix` is its index in `coordinates`."""
        counts = [int(self.nonnegative > 0), len(self.second_order), len(self.rotated), len(self.semidefinite)]
        kinds, orders = np.repeat(np.arange(4), counts), self._layout.orders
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
        target = rows[:, [0]].toarray().ravel()
        return SDP.of(with_equalities(c, self._layout, entries, rows[:, 1:], target), standard)

    def multipliers(self, dual: Floats) -> Floats:
        """Return the multiplier of each coordinate, from a flat dual matrix of `problem`."""
        lifted, layout = self._lift(np.arange(self.zero, self.length)), self._layout
        terms = lifted.value * lifted.multiplicity() * dual[layout.places(*lifted[1:4])]
        return np.r_[dual[layout.length :], sums(lifted.matrix, terms, self.length - self.zero)]
