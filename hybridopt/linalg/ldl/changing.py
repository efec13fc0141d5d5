"""Factors of SciPy's sparse matrices, whose pattern may change a little from one to the next."""

from typing import Any

import numpy as np

from hybridopt.arrays import Floats, Ints

from . import LDL


class SparseFactor:
    """`L D L'` of a symmetric matrix. The analysis is repeated only when an entry appears in a new place.

    `negatives` counts the negative eigenvalues, and is None if a pivot was zero.
    """

    def __init__(self, matrix: Any = None) -> None:
        self._keys: Ints = np.zeros(0, dtype=np.int64)
        self.negatives: int | None = None
        if matrix is not None:
            self.update(matrix)

    def update(self, matrix: Any) -> None:
        size, listed = matrix.shape[0], matrix.tocsc().tocoo()
        lower = listed.row >= listed.col
        keys = listed.col[lower].astype(np.int64) * size + listed.row[lower]
        places = np.searchsorted(self._keys, keys)
        if not len(self._keys) or not np.array_equal(self._keys.take(places, mode="clip"), keys):
            self._keys = np.unique(np.r_[self._keys, keys, np.arange(size) * (size + 1)])
            self._ldl, places = LDL(size, *np.divmod(self._keys, size)), np.searchsorted(self._keys, keys)
        values = np.bincount(places, listed.data[lower], len(self._keys)).astype(np.float64, copy=False)
        self.negatives = self._ldl.negatives if self._ldl.factor(values) else None

    def solve(self, rhs: Floats) -> Floats:
        """Each column of a two-dimensional `rhs` is solved for."""
        return self._ldl.solve(rhs) if rhs.ndim == 1 else np.array([*map(self._ldl.solve, rhs.T)]).T
