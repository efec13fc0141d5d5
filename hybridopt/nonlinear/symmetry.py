"""Checking that the matrix of a semidefinite constraint is symmetric."""

from typing import Any

import numpy as np

from ..arrays import Floats, largest
from ..errors import InputError
from ..validate import SYMMETRY_TOLERANCE
from .callback import Callback
from .expression import Expression
from .operations import Operation
from .polynomial import PolynomialMap


class SymmetryCheck:
    """A polynomial matrix is checked once, term by term; one with callbacks at every point."""

    def __init__(self, entries: PolynomialMap, matrix: Expression, label: str) -> None:
        self._entries, self._matrix, self._label = entries, matrix, label
        self.callbacks = [
            item.label() for item in matrix.symbols.values() if isinstance(item, Callback | Operation)
        ]

    def symmetric_part(self) -> Expression:
        matrix, transposed = self._matrix, self._matrix.T
        if not self.callbacks:
            skew = (matrix - transposed).terms
            self._require_small(skew.value, skew.place, matrix.terms.value)
        return (matrix + transposed) / 2

    def __call__(self, unknowns: Floats) -> None:
        matrix = self._entries.value(unknowns).reshape(self._matrix.shape)
        # Terms of order 1 may have cancelled, which leaves their rounding errors in a tiny matrix.
        scale = np.append(matrix, 1e-3)
        self._require_small((matrix - matrix.swapaxes(-1, -2)).reshape(-1), np.arange(matrix.size), scale)

    def _require_small(self, skew: Floats, places: Any, scale: Floats) -> None:
        if largest(skew) > SYMMETRY_TOLERANCE * largest(scale):
            *_, i, j = np.unravel_index(places[np.argmax(abs(skew))], self._matrix.shape)
            source = f", from {' and '.join(self.callbacks)}," if self.callbacks else ""
            raise InputError(f"the matrix of {self._label}{source} is not symmetric: [{i}, {j}] is not [{j}, {i}]")
