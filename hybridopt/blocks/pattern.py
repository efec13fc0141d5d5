"""Symmetric matrices on a fixed sparsity pattern, and their products with dense ones.

Every slack and slack direction of an SDP lies on the union of its matrices' patterns. Such a matrix is
held as a *packed* vector: one number for each place of the pattern in the upper triangle.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..cones.kinds import Kind
from ..linalg import dense
from ..runtime.jit import inner, kernel
from .layout import Layout

# Above this share of nonzeros, BLAS on the full block beats a loop over them.
_SPARSE_BELOW = 0.15
_SORT_FROM = 100  # numbers in the blocks for each entry, from which sorting the entries beats marking them


class Pattern(NamedTuple):
    starts: Ints  # where each block's places begin, then their number
    row: Ints
    col: Ints
    sparse: Flags  # for each block


def pattern_of(layout: Layout, places: Ints) -> tuple[Pattern, Ints]:
    """Return the pattern of some flat places and of the diagonal, and each place's packed index."""
    flat, index = _distinct(np.r_[places, layout.diagonal()], layout.length)
    starts = np.searchsorted(flat, layout.offsets).astype(np.int64)
    _, row, col = layout.locate(flat)
    sparse = 2 * np.diff(starts) - layout.orders < _SPARSE_BELOW * layout.orders**2
    return Pattern(starts, row.astype(np.uint32), col.astype(np.uint32), sparse), index[: len(places)]


def _distinct(places: Ints, length: int) -> tuple[Ints, Ints]:
    if length > _SORT_FROM * len(places):
        flat, index = np.unique(places, return_inverse=True)
        return flat, index.astype(np.uint32)
    used = np.zeros(length, dtype=bool)
    used[places] = True
    flat, index = np.flatnonzero(used), np.empty(length, dtype=np.uint32)
    index[flat] = np.arange(len(flat), dtype=np.uint32)
    return flat, index[places]


@inner
def _spread(n: int, rows: Ints, cols: Ints, packed: Floats, block: Floats) -> None:
    dense.clear(n * n, block)
    size = np.uint64(n)
    for k in range(len(rows)):
        block[rows[k] * size + cols[k]] = block[cols[k] * size + rows[k]] = packed[k]


@inner
def _collect(n: int, rows: Ints, cols: Ints, block: Floats, packed: Floats) -> None:
    size = np.uint64(n)
    for k in range(len(rows)):
        packed[k] = 0.5 * (block[rows[k] * size + cols[k]] + block[cols[k] * size + rows[k]])


@kernel
def unpack(layout: Layout, pattern: Pattern, packed: Floats, out: Floats) -> None:
    """Write a packed matrix out in full."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first, last = layout.offsets[b], pattern.starts[b], pattern.starts[b + 1]
        if kind == Kind.PSD:
            _spread(n, pattern.row[first:last], pattern.col[first:last], packed[first:], out[at:])
        else:
            dense.copy(n, packed[first:], out[at:])


@kernel
def pack(layout: Layout, pattern: Pattern, matrix: Floats, out: Floats) -> None:
    """Read the symmetric part of a full matrix on the pattern."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first, last = layout.offsets[b], pattern.starts[b], pattern.starts[b + 1]
        if kind == Kind.PSD:
            _collect(n, pattern.row[first:last], pattern.col[first:last], matrix[at:], out[first:])
        else:
            dense.copy(n, matrix[at:], out[first:])


@kernel
def add_product(
    layout: Layout, pattern: Pattern, packed: Floats, matrix: Floats, work: Floats, out: Floats
) -> None:
    """Add `packed @ matrix` to `out`. `work` has room for the largest block."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first, last = layout.offsets[b], pattern.starts[b], pattern.starts[b + 1]
        if kind != Kind.PSD:
            for k in range(n):
                out[at + k] += packed[first + k] * matrix[at + k]
        elif pattern.sparse[b]:
            for k in range(first, last):
                i, j = at + n * pattern.row[k], at + n * pattern.col[k]
                dense.add_scaled(n, packed[k], matrix[j : j + n], out[i : i + n])
                if i != j:
                    dense.add_scaled(n, packed[k], matrix[i : i + n], out[j : j + n])
        else:
            _spread(n, pattern.row[first:last], pattern.col[first:last], packed[first:], work)
            dense.multiply(n, work, matrix[at:], 1.0, out[at:])


@kernel
def pack_product(layout: Layout, pattern: Pattern, left: Floats, right: Floats, work: Floats, out: Floats) -> None:
    """Compute the symmetric part of `left @ right` on the pattern only."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first, last = layout.offsets[b], pattern.starts[b], pattern.starts[b + 1]
        if kind != Kind.PSD:
            for k in range(n):
                out[first + k] = left[at + k] * right[at + k]
        elif pattern.sparse[b]:
            dense.transpose(n, right[at:], work)
            for k in range(first, last):
                i, j = n * pattern.row[k], n * pattern.col[k]
                out[k] = dense.dot(n, left[at + i :], work[j:])
                if i != j:
                    out[k] = 0.5 * (out[k] + dense.dot(n, left[at + j :], work[i:]))
        else:
            dense.multiply(n, left[at:], right[at:], 0.0, work)
            _collect(n, pattern.row[first:last], pattern.col[first:last], work, out[first:])
