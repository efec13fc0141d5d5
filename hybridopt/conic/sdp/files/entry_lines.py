"""The rows `matrix block i j value` that SDPA files and solution files share."""

from functools import partial
from typing import IO

import numpy as np

from hybridopt.arrays import Flags
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.storage.numbers import NumberLines, write_rows


class EntryLines(NumberLines):
    def entries(self, line: int, matrices: range, layout: Layout) -> Entries:
        """Read the lines from `line` on as entries of the given matrices, in either triangle."""
        self.require_numbers(line)
        counts = np.diff(self.starts[line:])
        for bad in np.flatnonzero(counts != 5)[:1]:
            hint = "; the line may be cut off" if counts[bad] < 5 else self.comma_hint(line + bad)
            cause = f"an entry is 5 numbers (matrix, block, row, column, value), not {counts[bad]}"
            raise self.error(line + bad, cause + hint)
        matrix, block, row, col, value = np.ascontiguousarray(self.values[self.starts[line] :].reshape(-1, 5).T)

        indices = partial(self.integers, line)

        number = indices(matrix, "matrix", matrices.start, matrices.stop - 1)
        home = indices(block, "block", 1, len(layout.kinds)) - 1
        extent = layout.orders[home]
        i, j = indices(row, "row", 1, extent) - 1, indices(col, "column", 1, extent) - 1
        for bad in np.flatnonzero(~layout.is_psd[home] & (i != j) & (value != 0))[:1]:
            cause = f"block {home[bad] + 1} is diagonal, but this entry is at ({i[bad] + 1}, {j[bad] + 1})"
            raise self.error(line + bad, cause)
        return self._without_repeats(Entries(number, home, np.minimum(i, j), np.maximum(i, j), value), i > j, line)

    def _without_repeats(self, entries: Entries, mirrored: Flags, line: int) -> Entries:
        order = entries.ordering()
        entries = entries.take(order)
        repeats, value = entries.repeats(), entries.value
        keep = value != 0
        if repeats.any():
            lines, mirrored = line + np.arange(len(value))[order], mirrored[order]
            third = repeats & np.r_[False, repeats[:-1]]
            differs = value[1:] != value[:-1]
            clash = repeats & (differs | (keep[1:] & (third | (mirrored[1:] == mirrored[:-1]))))
            for k in np.flatnonzero(clash)[:1]:
                place = f"entry ({entries.row[k] + 1}, {entries.col[k] + 1}) of block {entries.block[k] + 1}"
                given = f"is {float(value[k + 1])!r} here and {float(value[k])!r} on line {self.numbers[lines[k]]}"
                advice = "solvers disagree on whether to add or replace, so keep one"
                raise self.error(lines[k + 1], f"{place} of matrix {entries.matrix[k]} {given}; {advice}")
            keep[1:] &= ~repeats
        return entries if keep.all() else entries.take(keep)


def write_entries(file: IO[bytes], entries: Entries) -> None:
    write_rows(file, entries.matrix, entries.block + 1, entries.row + 1, entries.col + 1, entries.value)
