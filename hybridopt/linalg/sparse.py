"""Sparse matrices by rows, and their products with factors whose rows are whole `lanes`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, counts_of, inverse, pointers, ranges
from ..runtime.jit import kernel, tight_inner
from . import lanes
from .lanes import WIDTH, add_times, load, prefetch, store, times, total

_UNCACHED = 1 << 20  # numbers in a factor, from which its rows come from main memory
_AHEAD = 8  # entries
_STRETCH = 4096  # rows, within which their order does not matter to the cache


class Rows(NamedTuple):
    """Compressed rows. Entries that share a place add up."""

    starts: Ints
    col: Ints
    value: Floats

    @staticmethod
    def of(count: int, row: Ints, col: Ints, value: Floats) -> "Rows":
        """Gather entries that come in any order."""
        order = np.argsort(row, kind="stable")
        return Rows(pointers(np.bincount(row, minlength=count)), col[order].astype(np.uint32), value[order])

    def renumbered(self, order: Ints) -> "Rows":
        """Return the square matrix with its rows and columns in this order."""
        lengths = counts_of(self.starts)[order]
        moved = ranges(self.starts[order], lengths)
        return Rows(pointers(lengths), inverse(order)[self.col[moved]].astype(np.uint32), self.value[moved])

    def __matmul__(self, factor: Floats) -> Floats:
        out = lanes.empty(len(self.starts) - 1, factor.shape[1])
        multiply(self, factor, out)
        return out


NO_ROWS = Rows(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.uint32), np.zeros(0))


def mirrored(row: Ints, col: Ints, *columns: Ints) -> tuple[Ints, ...]:
    """Return the entries of both triangles from those of one."""
    off = np.flatnonzero(row != col)
    pairs = [(row, col), (col, row), *((column, column) for column in columns)]
    return tuple(np.concatenate((own, other[off])) for own, other in pairs)


def by_length(starts: Ints, order: Ints) -> Ints:
    """Sort each stretch of an order by the rows' lengths. A processor then foresees where each row's loop ends."""
    return order[np.lexsort((counts_of(starts)[order], np.arange(len(order)) // _STRETCH))]


@tight_inner
def multiply_row(matrix: Rows, i: int, factor: Floats, out: Floats, place: int) -> None:
    """Set `out[place] = matrix[i] @ factor`."""
    starts, col, value = matrix
    first, last, j, width = np.uint64(starts[i]), np.uint64(starts[i + 1]), 0, factor.shape[1]
    if factor.size > _UNCACHED:
        for k in range(starts[i] + _AHEAD, min(starts[i + 1] + _AHEAD, len(col))):
            for at in range(0, width, lanes.CACHE_LINE // factor.itemsize):
                prefetch(factor, col[k], at)
    while j + WIDTH < width:  # two lanes at once halve the passes over the row
        left = right = times(0.0, 0.0)
        for k in range(first, last):
            left = add_times(left, value[k], load(factor, col[k], j))
            right = add_times(right, value[k], load(factor, col[k], j + WIDTH))
        store(out, place, j, left)
        store(out, place, j + WIDTH, right)
        j += 2 * WIDTH
    if j < width:
        left = times(0.0, 0.0)
        for k in range(first, last):
            left = add_times(left, value[k], load(factor, col[k], j))
        store(out, place, j, left)


@kernel
def multiply(matrix: Rows, factor: Floats, out: Floats) -> None:
    """Set `out = matrix @ factor`."""
    for i in range(len(matrix.starts) - 1):
        multiply_row(matrix, i, factor, out, i)


@kernel
def row_products(left: Floats, row: Ints, right: Floats, col: Ints, out: Floats) -> None:
    """Set `out[k] = left[row[k]] . right[col[k]]`."""
    for k in range(len(out)):
        product = times(0.0, 0.0)
        for j in range(0, left.shape[1], WIDTH):
            product = add_times(product, load(left, row[k], j), load(right, col[k], j))
        out[k] = total(product)
