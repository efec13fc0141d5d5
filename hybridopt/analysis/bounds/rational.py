"""What only exact arithmetic can tell: that rows are dependent, or that a singular matrix is semidefinite."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from hybridopt.arrays import Floats, Ints, Sparse, counts_of, ranges, sums

from .intervals import Unproved

Row = dict[int, Fraction]

_MOST_WORK = 3e7  # bits of the numbers that one elimination forms, which is some seconds


def exact_row(matrix: Sparse, index: int) -> Row:
    part = slice(matrix.indptr[index], matrix.indptr[index + 1])
    return dict(zip(matrix.indices[part].tolist(), map(Fraction, matrix.data[part].tolist()), strict=True))


class Eliminator:
    """Gaussian elimination on sparse rows, with a limit on its work."""

    def __init__(self) -> None:
        self._work = 0

    def clear(self, row: Row, pivot_row: Row, column: int) -> None:
        ratio = row[column] / pivot_row[column]
        self._work += len(pivot_row) * (ratio.denominator.bit_length() + 16)
        if self._work > _MOST_WORK:
            raise Unproved("a dependence among the rows is too large to check exactly", is_final=True)
        for place, value in pivot_row.items():
            if rest := row.get(place, 0) - ratio * value:
                row[place] = rest
            else:
                del row[place]

    def spans(self, rows: Iterable[Row], target: Row) -> bool:
        """Whether the target is a combination of the rows. All of them are destroyed."""
        echelon: dict[int, Row] = {}
        for row in (*rows, target):
            while row and (column := min(row)) in echelon:
                self.clear(row, echelon[column], column)
            if row:
                echelon[min(row)] = row
        return not target

    def is_semidefinite(self, matrix: Sparse) -> bool:
        rows = [exact_row(matrix, index) for index in range(matrix.shape[0])]
        for index, row in enumerate(rows):
            if row and row.get(index, 0) <= 0:
                return False
            for other in row.keys() - {index}:
                self.clear(rows[other], row, index)
        return True


def twins(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    """Return rows of a canonical CSR array that are exactly an earlier row times a sign, those, and the signs."""
    lengths, starts = counts_of(matrix.indptr), matrix.indptr
    keys = matrix @ np.cos(1.0 + np.arange(matrix.shape[1]))
    _, firsts, group = np.unique(np.abs(keys), return_index=True, return_inverse=True)
    copies = np.flatnonzero((firsts[group] != np.arange(len(keys))) & (lengths == lengths[firsts[group]]))
    originals, lengths = firsts[group[copies]], lengths[copies]
    signs = np.where(keys[copies] == keys[originals], 1.0, -1.0)
    own, other = ranges(starts[copies], lengths), ranges(starts[originals], lengths)
    pair = np.repeat(np.arange(len(copies)), lengths)
    differs = (matrix.indices[own] != matrix.indices[other]) | (
        matrix.data[own] != signs[pair] * matrix.data[other]
    )
    is_twin = sums(pair, 1.0 * differs, len(copies)) == 0
    return copies[is_twin], originals[is_twin], signs[is_twin]
