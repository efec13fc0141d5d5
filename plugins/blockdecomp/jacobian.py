"""The projection onto the dual cones at one point, with a generalised derivative."""

import numpy as np
import scipy.linalg

from hybridopt.arrays import Floats, norm
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.cones.semidefinite import coordinates_of, matrix_of

_EXACT_FROM = 12  # the order from which a matrix cone's derivative is worth its calls
_DIFFERENCE = 1e-7  # of the point's norm


class _Spectral:
    """With `W = Q diag(values) Q*`, the derivative damps each entry of `Q* D Q`. One side's rows will do."""

    def __init__(self, order: int, is_complex: bool, point: Floats) -> None:
        self._shape = order, is_complex
        values, vectors = scipy.linalg.eigh(matrix_of(order, is_complex, point), driver="evd", check_finite=False)
        self._is_flipped = 2 * np.count_nonzero(values > 0) > order
        values = -values if self._is_flipped else values
        self._vectors, self._few, own = vectors, vectors[:, values > 0], values[values > 0]
        self._damping = np.where(values > 0, 1.0, 2 * own[:, None] / (own[:, None] + np.abs(values)))
        part = coordinates_of((self._few * own) @ self._few.conj().T)
        self.projected = point + part if self._is_flipped else part

    def derivative(self, change: Floats) -> Floats:
        rows = self._few.conj().T @ matrix_of(*self._shape, change) @ self._vectors
        part = coordinates_of(self._few @ ((self._damping * rows) @ self._vectors.conj().T))
        return change - part if self._is_flipped else part


class Projection:
    """Large matrix cones and linear ones have an exact derivative, and the others a difference."""

    def __init__(self, cones: Product, point: Floats) -> None:
        is_large = cones.is_matrix & (cones.sizes >= _EXACT_FROM)
        self._is_kept = cones.by_row(cones.kinds == Kind.ZERO) | (point > 0)
        self._point, self.value, self._large = point, point * self._is_kept, []
        for k in np.flatnonzero(is_large).tolist():
            rows = slice(cones.starts[k], cones.starts[k + 1])
            self._large.append(
                (rows, spectral := _Spectral(cones.sizes[k], cones.kinds[k] == Kind.HERMITIAN, point[rows]))
            )
            self.value[rows] = spectral.projected
        others = ~(is_large | cones.is_linear)
        self._rows, self._projector = cones.rows(others), Projector.of(cones.take(others))
        self.value[self._rows] = self._of_others(point[self._rows])

    def _of_others(self, point: Floats) -> Floats:
        project_on_dual(self._projector, point, out := np.empty(len(point)))
        return out

    def derivative(self, change: Floats) -> Floats:
        out = change * self._is_kept
        for rows, spectral in self._large:
            out[rows] = spectral.derivative(change[rows])
        if (size := norm(own := change[self._rows])) > 0:
            step = _DIFFERENCE * (norm(self._point[self._rows]) or 1.0) / size
            out[self._rows] = (
                self._of_others(self._point[self._rows] + step * own) - self.value[self._rows]
            ) / step
        return out
