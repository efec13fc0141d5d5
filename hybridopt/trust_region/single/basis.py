"""An orthonormal basis that grows and shrinks, and multiplies each of its vectors by the matrices only once."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from hybridopt.arrays import Floats

_FIRST_CAPACITY = 96
_DEPENDENT = 1e-13  # what is left of a unit vector that the basis already spans


def _orthonormal(block: Floats, against: Floats) -> Floats:
    """Return orthonormal rows that span what the rows of `block` add to the orthonormal rows `against`."""
    lengths = np.sqrt(np.einsum("ij,ij->i", block, block))
    usable = (lengths > 0) & np.isfinite(lengths)
    block = block[usable] / lengths[usable, None]
    for floor in (_DEPENDENT, 0.5):  # the second pass removes what rounding left of the old directions
        if len(block) == 0:
            break
        block -= (block @ against.T) @ against
        factored, _, reflectors, _, _ = lapack.dgeqp3(block.T, overwrite_a=1)
        rank = np.count_nonzero(np.abs(factored.diagonal()) > floor)
        block = lapack.dorgqr(factored[:, :rank], reflectors[:rank], overwrite_a=1)[0].T if rank else block[:0]
    return block


class Basis:
    def __init__(self, matrices: list[Any]) -> None:
        self._matrices = matrices
        # The vectors, and then their products with each matrix. The last `_count - _known` products are due.
        self._store = np.empty((1 + len(matrices), _FIRST_CAPACITY, matrices[0].shape[0]))
        self._count = self._known = 0
        self._projections = np.zeros((len(matrices), 0, 0))

    @property
    def rows(self) -> Floats:
        return self._store[0, : self._count]

    def add(self, block: Floats) -> Floats:
        """Append what is new in the rows of `block`, and return that."""
        block, old = _orthonormal(block, self.rows), self._count
        self._count += len(block)
        if self._count > self._store.shape[1]:
            larger = np.empty((len(self._store), self._count + _FIRST_CAPACITY // 2, self._store.shape[2]))
            larger[:, :old] = self._store[:, :old]
            self._store = larger
        self._store[0, old : self._count] = block
        return block

    def projections(self) -> Floats:
        """Return `rows @ matrix @ rows.T` for each matrix."""
        known, count = self._known, self._count
        if known < count:
            grown = np.empty((len(self._matrices), count, count))
            grown[:, :known, :known] = self._projections
            for matrix, images, small in zip(self._matrices, self._store[1:], grown, strict=True):
                images[known:count] = self.rows[known:] @ matrix
                small[known:] = images[known:count] @ self.rows.T
                small[:known, known:] = small[known:, :known].T
            self._projections, self._known = (grown + grown.transpose(0, 2, 1)) / 2, count
        return self._projections

    def images(self, coordinates: Floats) -> Floats:
        """Return `coordinates @ rows @ matrix` for each matrix."""
        self.projections()
        return coordinates @ self._store[1:, : self._count]

    def shrink_to(self, vectors: Floats) -> None:
        """Keep only the span of these rows, which lie in the present span."""
        projections = self.projections()
        kept = _orthonormal(vectors @ self.rows.T, np.zeros((0, self._count)))
        for layer in self._store:
            layer[: len(kept)] = kept @ layer[: self._count]
        self._projections, self._count, self._known = kept @ projections @ kept.T, len(kept), len(kept)
