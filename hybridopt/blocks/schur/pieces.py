"""The constraints, cut into pieces and ordered for Schur assembly.

A *piece* is one constraint's part of one PSD block, or one entry of a diagonal block. Constraints are
ranked densest first, and each piece is paired with the pieces after it in its block, so that the costly
product `U F V` is formed for the dense one of a pair and only sampled for the sparse one.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, pointers

from ..entries import Entries
from ..layout import Layout


class Pieces(NamedTuple):
    """The constraints' entries, sorted by block and rank; a diagonal block's by row and rank."""

    of_block: Ints  # where each block's pieces begin
    starts: Ints  # where each piece's entries begin
    rank: Ints  # of each entry's constraint
    row: Ints
    col: Ints
    value: Floats  # halved on the diagonal of a PSD block


def sorted_pieces(layout: Layout, entries: Entries, count: int) -> tuple[Ints, Pieces]:
    """Return the constraints in order of rank, and their pieces. `entries` must not include F_0."""
    order = np.argsort(-np.bincount(entries.matrix, minlength=count + 1)[1:], kind="stable")
    rank_of = np.zeros(count + 1, dtype=np.uint32)
    rank_of[order + 1] = np.arange(count)
    rank, diagonal = rank_of[entries.matrix], ~layout.is_psd[entries.block]
    key = (layout.first_rows[entries.block] + entries.row * diagonal) * count + rank
    shuffle = np.argsort(key, kind="stable")
    key = key[shuffle]
    starts = np.append(np.flatnonzero(np.diff(key, prepend=-1)), len(key)).astype(np.int64)
    of_block = pointers(np.bincount(entries.block[shuffle[starts[:-1]]], minlength=len(layout.kinds)))
    value = np.where((entries.row == entries.col) & ~diagonal, 0.5 * entries.value, entries.value)
    row, col = entries.row[shuffle].view(np.uint32), entries.col[shuffle].view(np.uint32)
    return order, Pieces(of_block, starts, rank[shuffle], row, col, value[shuffle])
