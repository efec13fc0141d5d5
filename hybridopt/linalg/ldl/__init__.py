"""A supernodal `L D L'` of sparse symmetric matrices with one pattern, which is analysed once.

The pivots are taken in an order that is chosen for sparsity alone. That is stable for a definite or a
quasi-definite matrix.
"""

from functools import cached_property

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.runtime import memory

from . import numeric
from .ordering import NO_CLIQUES, Cliques, minimum_degree
from .storage import lay_out
from .symbolic import supernodes

__all__ = ["LDL", "Cliques"]

_NO_BLOCKS = np.zeros(0)


class LDL:
    """The matrix is the sum of entries at `(row, col)`, in either triangle, and of a dense block on each clique.

    `signs` are those that the pivots must have. A `shift` then makes the factor that of a nearby matrix:
    it raises each pivot by that share of its terms, and replaces one that rounding has wiped out even so.
    The `weak` columns, such as those with a zero on the diagonal, are taken later where that costs little.
    The analysis ends early with TooLargeError if a column of the factor has more than `tallest` entries.
    """

    def __init__(
        self,
        size: int,
        row: Ints,
        col: Ints,
        cliques: Cliques = NO_CLIQUES,
        signs: Floats | None = None,
        weak: Flags | None = None,
        tallest: int | None = None,
    ) -> None:
        row, col = row.astype(np.int64, copy=False), col.astype(np.int64, copy=False)
        weak = np.zeros(size, dtype=bool) if weak is None else weak
        order = minimum_degree(size, row, col, cliques, weak, tallest)
        stored = lay_out(supernodes(order, row, col, cliques, weak), row, col, cliques)
        self._order, self._position, self._panels, self._places, self._blocks, self.flops = stored
        self._signs = np.zeros(size) if signs is None else signs[self._order].astype(np.float64, copy=False)
        self._pivots = np.empty(size)
        self.replaced = 0

    @property
    def entries(self) -> int:
        """The numbers that the factor stores."""
        return int(self._panels.offsets[-1])

    @property
    def negatives(self) -> int:
        """The number of negative eigenvalues of the matrix that was last factored."""
        return int(np.count_nonzero(self._pivots < 0))

    @cached_property
    def arrays(self) -> numeric.Factored:
        """The factor, for kernels."""
        memory.require(8.0 * self.entries, f"the factor of a sparse matrix of order {len(self._order):,}")
        return numeric.Factored(self._panels, np.empty(self.entries), self._pivots, self._order, self._position)

    @cached_property
    def factoring(self) -> numeric.Factoring:
        return numeric.Factoring(self._places, self._blocks, self._signs, *numeric.prepare(self._panels))

    def factor(self, values: Floats, blocks: Floats = _NO_BLOCKS, shift: float = 0.0) -> bool:
        """Return whether every pivot is finite and not zero.

        `blocks` has a square for each clique, one after the other, of which the upper triangle is read.
        """
        is_regular, self.replaced = numeric.refactor(self.arrays, self.factoring, values, blocks, shift)
        return is_regular

    def solve(self, rhs: Floats) -> Floats:
        numeric.solve(self.arrays, solution := np.array(rhs, dtype=np.float64), np.empty(len(rhs)))
        return solution
