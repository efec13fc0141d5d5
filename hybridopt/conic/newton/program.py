"""A conic problem as compiled code reads it."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Sparse
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import tight_inner, tight_routine

from ..data import ConicData


def rows_of(matrix: Sparse) -> Rows:
    """Return a copy of a CSR array."""
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data.copy())


class Program(NamedTuple):
    """It has its own copy of the numbers, so they can be replaced by others on the same pattern."""

    A: Rows
    P: Rows
    q: Floats
    b: Floats

    @staticmethod
    def of(problem: ConicData) -> "Program":
        return Program(rows_of(problem.A), rows_of(problem.P), problem.q.copy(), problem.b.copy())


@tight_inner
def row_times(matrix: Rows, row: int, vector: Floats) -> float:
    total = 0.0
    for k in range(np.uint64(matrix.starts[np.uint64(row)]), np.uint64(matrix.starts[np.uint64(row + 1)])):
        total += matrix.value[k] * vector[matrix.col[k]]
    return total


@tight_inner
def add_row(matrix: Rows, row: int, weight: float, onto: Floats) -> None:
    for k in range(np.uint64(matrix.starts[np.uint64(row)]), np.uint64(matrix.starts[np.uint64(row + 1)])):
        onto[matrix.col[k]] += weight * matrix.value[k]


@tight_inner
def parts(program: Program, vector: Floats) -> tuple[Floats, Floats, Floats]:
    """Return x, s and z, which a point or a step holds one after the other."""
    n, m = len(program.q), len(program.b)
    return vector[:n], vector[n : n + m], vector[n + m : n + 2 * m]


@tight_routine
def multiply(program: Program, vector: Floats, pull: Floats, out: Floats) -> None:
    """Set `pull = P x`. Write `A'z` and then `A x + s` to `out`."""
    (x, s, z), A = parts(program, vector), program.A
    rest = out[len(x) :]
    for j in range(len(x)):
        out[j], pull[j] = 0.0, row_times(program.P, j, x)
    for i in range(len(s)):
        total, weight = s[i], z[i]
        for k in range(np.uint64(A.starts[i]), np.uint64(A.starts[i + 1])):
            total += A.value[k] * x[A.col[k]]
            out[A.col[k]] += weight * A.value[k]
        rest[i] = total
