"""The subproblem's matrix `N' M^-1 N` from the columns `N_i = F_i R`, as Iwasaki computes it.

For dense data this takes r/n of the work of the interior-point assembly, which multiplies by all of `RR'`.
"""

import numpy as np
from scipy.linalg import blas

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks import spectral
from hybridopt.conic.sdp.data import SDPData
from hybridopt.linalg import lanes
from hybridopt.linalg.lanes import WIDTH, add_times, load, store
from hybridopt.runtime.jit import kernel

_ROOM = 2  # N may have this many numbers for each entry of the data


def columns_pay(problem: SDPData, factor: Floats) -> bool:
    return len(problem.c) * len(factor) * max(WIDTH, factor.shape[1]) <= _ROOM * len(problem.entries.value)


@kernel
def _multiply_each(matrix: Ints, row: Ints, col: Ints, value: Floats, factor: Floats, out: Floats) -> None:
    """Add `F_k R` to the k-th stretch of the rows of `out`."""
    for k in range(len(value)):
        first = matrix[k] * len(factor)
        i, j = first + row[k], first + col[k]
        for at in range(0, factor.shape[1], WIDTH):
            store(out, i, at, add_times(load(out, i, at), value[k], load(factor, col[k], at)))
            if i != j:
                store(out, j, at, add_times(load(out, j, at), value[k], load(factor, row[k], at)))


class ColumnAssembler:
    """Stands in for a `SchurAssembler` whose left matrix is `RR'`."""

    def __init__(self, problem: SDPData, factor: Floats) -> None:
        entries, count, factor = problem.entries, len(problem.c), lanes.padded(factor)
        self._layout, self.order = problem.layout, np.arange(count)
        products = np.zeros(((count + 1) * len(factor), factor.shape[1]))
        _multiply_each(entries.matrix, *problem.rows, entries.value, factor, products)
        self._columns = products.reshape(count + 1, *factor.shape)[1:]

    def assemble(self, left: Floats, right: Floats, matrix: Floats) -> None:
        solved = np.array([spectral.times(self._layout, right, column) for column in self._columns])
        flat = (len(matrix), -1)
        matrix[:] = blas.dgemm(1.0, self._columns.reshape(flat).T, solved.reshape(flat).T, trans_a=1)
