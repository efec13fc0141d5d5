"""How a block-diagonal matrix lies in one flat array."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, pointers


class Layout(NamedTuple):
    """Block after block: a PSD block in full, row by row, and a diagonal block as its diagonal."""

    sizes: Ints  # negative for a diagonal block
    offsets: Ints  # where each block begins in the flat array, then its length
    first_rows: Ints  # where each block begins among the rows of the whole matrix, then their number

    @staticmethod
    def of(sizes: Ints) -> "Layout":
        sizes = np.array(sizes, dtype=np.int64)
        return Layout(sizes, pointers(np.where(sizes > 0, sizes**2, -sizes)), pointers(np.abs(sizes)))

    @property
    def length(self) -> int:
        return int(self.offsets[-1])

    @property
    def order(self) -> int:
        return int(self.first_rows[-1])

    def places(self, block: Ints, row: Ints, col: Ints) -> Ints:
        """Return the flat index of each entry."""
        return self.offsets[block] + np.maximum(self.sizes, 0)[block] * row + col

    def locate(self, places: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the block, the row and the column of each flat index."""
        block = np.searchsorted(self.offsets, places, side="right") - 1
        size = self.sizes[block]
        row, col = np.divmod(places - self.offsets[block], np.abs(size))
        return block, np.where(size > 0, row, col), col

    def rows(self) -> tuple[Ints, Ints]:
        """Return the block of each row of the whole matrix, and its index within that block."""
        block = np.repeat(np.arange(len(self.sizes)), np.abs(self.sizes))
        return block, np.arange(self.order) - self.first_rows[block]

    def cones(self, block: Ints, row: Ints) -> Ints:
        """Return the first row of each entry's cone, which is its PSD block or its own row of a diagonal block."""
        return self.first_rows[block] + row * (self.sizes[block] < 0)

    def by_size(self) -> list[tuple[int, Ints]]:
        """Return each order of a PSD block, with the blocks that have it."""
        return [(size, np.flatnonzero(self.sizes == size)) for size in np.unique(self.sizes).tolist() if size > 0]

    def facts(self) -> dict[str, Any]:
        """Return what `hybridopt info` says of the blocks."""
        blocks = [{"size": size, "count": len(alike)} for size, alike in reversed(self.by_size())]
        return {"psd_blocks": blocks, "inequalities": -int(self.sizes[self.sizes < 0].sum())}

    def diagonal(self) -> Ints:
        """Return the flat index of each diagonal entry."""
        block, row = self.rows()
        return self.places(block, row, row)

    def identity(self, scale: float | Floats = 1.0) -> Floats:
        """Return the diagonal matrix with the given diagonal."""
        flat = np.zeros(self.length)
        flat[self.diagonal()] = scale
        return flat

    def outer(self, scale: Floats) -> Floats:
        """Return the matrix with entries `scale[i] * scale[j]`."""
        block, row, col = self.locate(np.arange(self.length))
        return scale[self.first_rows[block] + row] * scale[self.first_rows[block] + col]

    def block(self, flat: Floats, index: int) -> Floats:
        """Return a view of one block: a square array, or a vector for a diagonal block."""
        size, part = int(self.sizes[index]), flat[self.offsets[index] : self.offsets[index + 1]]
        return part.reshape(size, size) if size > 0 else part

    def split(self, flat: Floats) -> list[Floats]:
        """Return a view of each block."""
        return [self.block(flat, index) for index in range(len(self.sizes))]
