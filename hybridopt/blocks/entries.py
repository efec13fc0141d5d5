"""The nonzeros of all of an SDP's matrices."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints


class Entries(NamedTuple):
    """`F_matrix[block][row, col] = value`, counted from 0, with `row <= col`. Matrix 0 is F_0.

    In a problem they are sorted by matrix, block, row and column, with no repeats and no zeros.
    """

    matrix: Ints
    block: Ints
    row: Ints
    col: Ints
    value: Floats

    @staticmethod
    def of(matrix: Ints, block: Ints, row: Ints, col: Ints, value: Floats) -> "Entries":
        """Cast the columns to the types that the kernels are compiled for."""
        matrix, block, row, col = (np.ascontiguousarray(a, dtype=np.int32) for a in (matrix, block, row, col))
        return Entries(matrix, block, row, col, np.ascontiguousarray(value, dtype=np.float64))

    @staticmethod
    def joined(parts: "list[Entries]") -> "Entries":
        nothing = np.zeros(0, dtype=np.int32)
        columns: list[Ints] = [np.concatenate([nothing, *(part[k] for part in parts)]) for k in range(5)]
        return Entries.of(*columns)

    def take(self, which: Ints | Flags | slice) -> "Entries":
        return Entries(*(column[which] for column in self))  # type: ignore[arg-type]

    def of_variables(self, kept: Ints, count: int) -> "Entries":
        """Return the entries of F_0 and of the variables `kept` out of `count`, numbered anew."""
        number = np.full(count + 1, -1, dtype=np.int32)
        number[np.r_[0, kept + 1]] = np.arange(len(kept) + 1)
        matrix = number[self.matrix]
        return self._replace(matrix=matrix).take(matrix >= 0)

    def ordering(self) -> Ints | slice:
        """Return the stable order that sorts them."""
        spans = [int(column.max(initial=0)) + 1 for column in self[:4]]
        if spans[0] * spans[1] * spans[2] * spans[3] >= 2**63:
            return np.lexsort(self[3::-1])
        key = ((self.matrix.astype(np.int64) * spans[1] + self.block) * spans[2] + self.row) * spans[3] + self.col
        return slice(None) if np.all(key[1:] >= key[:-1]) else np.argsort(key, kind="stable")

    def repeats(self) -> Flags:
        """For sorted entries: whether each but the first has the place of the one before it."""
        return np.logical_and.reduce([column[1:] == column[:-1] for column in self[:4]])

    def tidied(self) -> "Entries":
        """Return them in a problem's order, with repeats added up and zeros dropped."""
        entries = self.take(self.ordering())
        repeats = entries.repeats()
        if repeats.any():
            firsts = np.flatnonzero(np.r_[True, ~repeats])
            entries = entries.take(firsts)._replace(value=np.add.reduceat(entries.value, firsts))
        return entries if entries.value.all() else entries.take(entries.value != 0)

    def starts(self, count: int) -> Ints:
        """For sorted entries: where each of the matrices 0 to `count` begins, and then where the last ends."""
        numbers = np.arange(count + 2, dtype=np.int32)  # any wider, and the search would convert every entry
        return np.searchsorted(self.matrix, numbers).astype(np.int64, copy=False)

    def multiplicity(self) -> Floats:
        """Return how often each entry stands in its symmetric matrix."""
        return 1.0 + (self.row != self.col)
