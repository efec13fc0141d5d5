"""How a block-diagonal matrix lies in one flat array."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats, Ints, pointers
from ..cones.kinds import Kind


class Layout(NamedTuple):
    """Block after block: a PSD block in full, row by row, and any other as its diagonal.

    A block is a PSD cone, a nonnegative cone, or the zero cone, which comes last if there is one. In a slack the
    zero cone holds the residuals of the equalities, and in a dual matrix their multipliers.
    """

    kinds: Ints
    orders: Ints  # the number of rows of each block
    offsets: Ints  # where each block begins in the flat array, then its length
    first_rows: Ints  # where each block begins among the rows of the whole matrix, then their number

    @staticmethod
    def build(kinds: ArrayLike, orders: ArrayLike) -> "Layout":
        """Lay out blocks of the given kinds, but none with no rows."""
        kinds, orders = np.array(kinds, dtype=np.int64), np.array(orders, dtype=np.int64)
        kinds, orders = kinds[orders > 0], orders[orders > 0]
        known = (kinds == Kind.PSD) | (kinds == Kind.NONNEGATIVE)
        known[-1:] |= kinds[-1:] == Kind.ZERO
        if not known.all():
            raise ValueError("a layout holds PSD and nonnegative cones, and one zero cone after them")
        return Layout(kinds, orders, pointers(np.where(kinds == Kind.PSD, orders**2, orders)), pointers(orders))

    @staticmethod
    def of(block_sizes: ArrayLike) -> "Layout":
        """Read SDPA's block sizes, in which a nonnegative cone has a negative one."""
        sizes = np.array(block_sizes, dtype=np.int64)
        return Layout.build(np.where(sizes > 0, Kind.PSD, Kind.NONNEGATIVE), np.abs(sizes))

    @property
    def block_sizes(self) -> Ints:
        """SDPA's block sizes, in which each equality counts as two inequalities."""
        return np.select([self.is_psd, self.kinds == Kind.ZERO], [self.orders, -2 * self.orders], -self.orders)

    @property
    def length(self) -> int:
        return int(self.offsets[-1])

    @property
    def order(self) -> int:
        return int(self.first_rows[-1])

    @property
    def equalities(self) -> int:
        """The length of the zero cone."""
        return int(self.orders[-1]) if len(self.kinds) and self.kinds[-1] == Kind.ZERO else 0

    @property
    def degree(self) -> int:
        """The degree of the barrier, which is the number of rows outside the zero cone."""
        return self.order - self.equalities

    @property
    def is_psd(self) -> Flags:
        return self.kinds == Kind.PSD

    @property
    def psd_orders(self) -> Ints:
        """The order of each PSD block, and 0 for any other."""
        return np.where(self.is_psd, self.orders, 0)

    @property
    def widest(self) -> int:
        """The order of the largest PSD block, or 0."""
        return int(self.psd_orders.max(initial=0))

    def with_equalities(self, count: int) -> "Layout":
        """Return the same cones, but a zero cone of this length. The others keep their flat places."""
        others = self.kinds != Kind.ZERO
        return Layout.build(np.append(self.kinds[others], Kind.ZERO), np.append(self.orders[others], count))

    def has_blocks_of(self, other: "Layout") -> bool:
        return np.array_equal(self.kinds, other.kinds) and np.array_equal(self.orders, other.orders)

    def places(self, block: Ints, row: Ints, col: Ints) -> Ints:
        """Return the flat index of each entry."""
        return self.offsets[block] + self.psd_orders[block] * row + col

    def locate(self, places: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the block, the row and the column of each flat index."""
        block = np.searchsorted(self.offsets, places, side="right") - 1
        row, col = np.divmod(places - self.offsets[block], self.orders[block])
        return block, np.where(self.is_psd[block], row, col), col

    def rows(self) -> tuple[Ints, Ints]:
        """Return the block of each row of the whole matrix, and its index within that block."""
        block = np.repeat(np.arange(len(self.kinds)), self.orders)
        return block, np.arange(self.order) - self.first_rows[block]

    def cones(self, block: Ints, row: Ints) -> Ints:
        """Return the first row of each entry's cone, which is its PSD block or its own row of a diagonal block."""
        return self.first_rows[block] + np.where(self.is_psd[block], 0, row)

    def by_size(self) -> list[tuple[int, Ints]]:
        """Return each order of a PSD block, with the blocks that have it."""
        orders = self.psd_orders
        return [(order, np.flatnonzero(orders == order)) for order in np.unique(orders[self.is_psd]).tolist()]

    def facts(self) -> dict[str, Any]:
        """Return what `hybridopt info` says of the blocks."""
        blocks = [{"size": size, "count": len(alike)} for size, alike in reversed(self.by_size())]
        return {"psd_blocks": blocks, "inequalities": int(self.orders[self.kinds == Kind.NONNEGATIVE].sum())}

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
        order, part = int(self.orders[index]), flat[self.offsets[index] : self.offsets[index + 1]]
        return part.reshape(order, order) if self.kinds[index] == Kind.PSD else part

    def split(self, flat: Floats) -> list[Floats]:
        """Return a view of each block."""
        return [self.block(flat, index) for index in range(len(self.kinds))]
