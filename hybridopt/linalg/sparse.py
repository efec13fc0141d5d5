"""Sparse matrices by rows, and their products with factors whose rows are whole `lanes`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, pointers
from ..runtime.jit import kernel
from . import lanes
from .lanes import WIDTH, add_times, load, prefetch, store, times, total

_UNCACHED = 1 << 20  # numbers in a factor, from which its rows come from main memory
_AHEAD = 8  # entries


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


@kernel
def multiply(matrix: Rows, factor: Floats, out: Floats) -> None:
    """Set `out = matrix @ factor`."""
    starts, col, value = matrix
    width = factor.shape[1]
    for i in range(len(starts) - 1):
        first, last, j = np.uint64(starts[i]), np.uint64(starts[i + 1]), 0
        if factor.size > _UNCACHED:
            for k in range(starts[i] + _AHEAD, min(starts[i + 1] + _AHEAD, len(col))):
                for at in range(0, width, WIDTH):
                    prefetch(factor, col[k], at)
        while j + WIDTH < width:  # two lanes at once halve the passes over the row
            left = right = times(0.0, 0.0)
            for k in range(first, last):
                left = add_times(left, value[k], load(factor, col[k], j))
                right = add_times(right, value[k], load(factor, col[k], j + WIDTH))
            store(out, i, j, left)
            store(out, i, j + WIDTH, right)
            j += 2 * WIDTH
        if j < width:
            left = times(0.0, 0.0)
            for k in range(first, last):
                left = add_times(left, value[k], load(factor, col[k], j))
            store(out, i, j, left)


@kernel
def row_products(left: Floats, row: Ints, right: Floats, col: Ints, out: Floats) -> None:
    """Set `out[k] = left[row[k]] . right[col[k]]`."""
    for k in range(len(out)):
        product = times(0.0, 0.0)
        for j in range(0, left.shape[1], WIDTH):
            product = add_times(product, load(left, row[k], j), load(right, col[k], j))
        out[k] = total(product)
