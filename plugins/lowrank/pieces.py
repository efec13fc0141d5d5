"""The general constraints' gradients `F_i U`, row by row."""

import numpy as np

from hybridopt.arrays import Floats, Ints, pointers, sums
from hybridopt.linalg.sparse import Rows, row_products


class Pieces:
    """A piece is a nonzero row of a constraint's matrix: row `row[k]` of F_i is `scale[k] * shapes[shape[k]]`.

    Pieces that are multiples of each other share a shape, as those of a matrix of rank one do, and those of
    single entries in one column. So `shapes @ U`, which stands for all the gradients, tends to stay in the cache.
    """

    def __init__(self, count: int, order: int, number: Ints, row: Ints, col: Ints, value: Floats) -> None:
        keys = number * order + row
        ordering = np.lexsort((col, keys))
        keys, col, value = keys[ordering], col[ordering], value[ordering]
        begins = np.diff(keys, prepend=-1) > 0
        piece, self.scale = np.cumsum(begins) - 1, value[begins]
        self._owner, self.row = np.divmod(keys[begins], order)
        self.starts = pointers(np.bincount(self._owner, minlength=count))
        value = value / self.scale[piece]
        # Two random projections and the length tell the shapes apart.
        real, imaginary = (
            sums(piece, value * probe[col], 0) for probe in np.random.default_rng(0).random((2, order))
        )
        prints = real + np.bincount(piece) + 1j * imaginary
        _, examples, self.shape = np.unique(prints, return_index=True, return_inverse=True)
        kept = examples[self.shape][piece] == piece
        self.shapes = Rows.of(len(examples), self.shape[piece[kept]], col[kept], value[kept])

    def measure(self, gradients: Floats, factor: Floats) -> Floats:
        """Return each `(F_i U).V`, from `shapes @ U` and the factor V."""
        products = np.empty(len(self.row))
        row_products(gradients, self.shape, factor, self.row, products)
        return sums(self._owner, self.scale * products, len(self.starts) - 1)

    def row_squares(self, gradients: Floats, order: int) -> Floats:
        """Return, for each of the first rows, the sum over the constraints of its squared length in `F_i U`."""
        squares = np.einsum("ij,ij->i", gradients, gradients)
        return sums(self.row, self.scale**2 * squares[self.shape], order)[:order]
