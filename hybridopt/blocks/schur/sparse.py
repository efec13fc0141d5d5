"""The Schur complement matrix `M_ij = trace(F_i U F_j V)` when each block holds few of the constraints."""

from typing import Any

import numpy as np
import scipy.sparse

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.linalg import dense
from hybridopt.runtime.jit import kernel

from ..entries import Entries
from ..layout import Layout
from .pieces import Pieces, sorted_pieces


@kernel
def _pair_values(layout: Layout, pieces: Pieces, ends: Ints, lefts: Floats, rights: Floats, out: Floats) -> None:
    """Write the term of each piece with the pieces from itself up to `ends[piece]`, one after the other."""
    at = 0
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        left, right = lefts[layout.offsets[b] :], rights[layout.offsets[b] :]
        is_psd = kind == Kind.PSD
        product = np.empty(n * n if is_psd else 0)
        for piece in range(pieces.of_block[b], pieces.of_block[b + 1]):
            first = pieces.starts[piece]
            dense.clear(len(product), product)
            for k in range(first, pieces.starts[piece + 1] if is_psd else first):
                i, j = n * pieces.row[k], n * pieces.col[k]
                for p in range(n):
                    a, c = pieces.value[k] * left[i + p], pieces.value[k] * left[j + p]
                    for q in range(n):
                        product[p * n + q] += a * right[j + q] + c * right[i + q]
            for partner in range(piece, ends[piece]):
                total = 0.0
                for k in range(pieces.starts[partner], pieces.starts[partner + 1]):
                    i, j = np.int64(pieces.row[k]), np.int64(pieces.col[k])
                    if is_psd:
                        total += pieces.value[k] * (product[i * n + j] + product[j * n + i])
                    else:
                        total += pieces.value[k] * pieces.value[first] * left[i] * right[i]
                out[at] = total
                at += 1


class SparseSchurAssembler:
    """Assembles M for fixed constraint matrices, in the constraints' own order."""

    def __init__(self, layout: Layout, entries: Entries, count: int) -> None:
        """Plan for the matrices 1 to `count`, which are all that `entries` holds."""
        order, pieces = sorted_pieces(layout, entries, count)
        self._layout, self._pieces, self._count = layout, pieces, count
        firsts, number = pieces.starts[:-1], np.arange(len(pieces.starts) - 1)
        block = np.repeat(np.arange(len(layout.kinds)), np.diff(pieces.of_block))
        cone = layout.cones(block, pieces.row[firsts])
        self._ends = np.searchsorted(cone, cone, side="right").astype(np.int64)
        piece = np.repeat(number, self._ends - number)
        partner = np.arange(len(piece)) + self._ends[piece] - np.cumsum(self._ends - number)[piece]
        constraint = order[pieces.rank[firsts]]
        self._where, self._share = (constraint[piece], constraint[partner]), np.where(piece == partner, 0.5, 1.0)

    def assemble(self, left: Floats, right: Floats) -> Any:
        """Return M as a CSC matrix, for symmetric U = `left` and V = `right`."""
        values = np.empty(len(self._share))
        _pair_values(self._layout, self._pieces, self._ends, left, right, values)
        half = scipy.sparse.csc_array((values * self._share, self._where), shape=(self._count,) * 2)
        return half + half.T
