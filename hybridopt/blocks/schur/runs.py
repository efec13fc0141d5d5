"""Pieces that consist of a few full rows and columns, laid out so that sampling them reads memory in order.

Inequalities such as `A'P + PA` have this shape, and their Schur matrix is mostly that sampling.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints

from ..layout import Layout
from .pieces import Pieces

_LONG = 8  # the mean length from which a run beats gathering its entries one by one


class Runs(NamedTuple):
    """A run is a stretch of entries with one row and consecutive columns."""

    in_block: Flags  # whether the block has runs
    of_piece: Ints  # where each piece's runs begin
    entry: Ints  # each run's first
    length: Ints


def arrange_runs(layout: Layout, pieces: Pieces, excluded: Flags) -> Runs:
    """Give each entry the fuller of its two rows, and sort by row, in the blocks where that makes long runs."""
    counts, nonzeros = np.diff(pieces.of_block), np.diff(pieces.starts[pieces.of_block])
    in_block = (
        (layout.psd_orders >= 2 * _LONG)
        & (counts >= layout.psd_orders)
        & (2 * nonzeros > counts * layout.psd_orders)
        & ~excluded
    )
    entries, lengths = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    for block in np.flatnonzero(in_block):
        n, starts = layout.orders[block], pieces.starts[pieces.of_block[block] : pieces.of_block[block + 1] + 1]
        span, base = slice(starts[0], starts[-1]), np.repeat(n * np.arange(len(starts) - 1), np.diff(starts))
        row, col = pieces.row[span], pieces.col[span]
        degree = np.bincount(np.r_[base + row, base + col])
        turned = degree[base + col] > degree[base + row]
        row, col = np.where(turned, col, row), np.where(turned, row, col)
        key = (base + row) * (n + 1) + col
        order = np.argsort(key, kind="stable")
        firsts = np.flatnonzero(np.diff(key[order], prepend=-2) != 1)
        in_block[block] = len(key) >= _LONG * len(firsts)
        if in_block[block]:
            pieces.row[span], pieces.col[span], pieces.value[span] = (
                row[order],
                col[order],
                pieces.value[span][order],
            )
            entries.append(starts[0] + firsts)
            lengths.append(np.diff(firsts, append=len(key)))
    entry = np.concatenate(entries)
    return Runs(in_block, np.searchsorted(entry, pieces.starts).astype(np.int64), entry, np.concatenate(lengths))
