"""The compiled scalings of some cones, for a loop in Python."""

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.cones import scalings
from hybridopt.cones.base import DENSE
from hybridopt.cones.catalogue import ADDED, FORM, SUBTRACTED
from hybridopt.cones.product import Product


class Scaling:
    def __init__(self, cones: Product) -> None:
        self.cones, self.is_careful, self._all = cones, False, np.arange(len(cones.kinds))
        self._own = scalings.Scalings.of(cones, np.zeros(len(cones.kinds), dtype=bool))
        self.matrices, self.offsets = self._own.state, self._own.offsets

    def centre(self) -> Floats:
        scalings.centre(self._own, out := np.empty(self.cones.length))
        return out

    def update(self, s: Floats, z: Floats) -> bool:
        self._s, self._z = s, z
        return scalings.update(self._own, s, z)

    def times(self, dz: Floats) -> Floats:
        scalings.times(self._own, self._all, dz, self.is_careful, out := np.empty(len(dz)))
        return out

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        scalings.correction(self._own, self._s, self._z, target, ds, dz, out := np.empty(len(dz)))
        return out

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        return scalings.step(self._own, self._s, self._z, ds, dz, most)

    def is_central(self, s: Floats, z: Floats, mu: float) -> bool:
        return scalings.is_central(self._own, s, z, mu)

    def pattern(self) -> tuple[Ints, Ints, Floats]:
        """Return the places of `values`, and the signs of the extra rows."""
        rows, cols, length = [], [], self.cones.length
        signs: list[float] = []
        for first, n, needs in zip(self.cones.starts, self.cones.sizes, self._own.needs.T, strict=False):
            own, extra = first + np.arange(n), length + len(signs) + np.arange(needs[ADDED] + needs[SUBTRACTED])
            if needs[FORM] == DENSE:
                row, col = (first + index for index in np.tril_indices(n))
            else:
                row, col = np.r_[own, np.repeat(extra, n)], np.tile(own, 1 + len(extra))
            rows.append(row)
            cols.append(col)
            signs += [1.0] * needs[ADDED] + [-1.0] * needs[SUBTRACTED]
        extra = length + np.arange(len(signs))
        row, col, self._signs = np.concatenate([*rows, extra]), np.concatenate([*cols, extra]), np.array(signs)
        self._count = len(row) - len(signs)
        return row, col, self._signs

    def values(self) -> Floats:
        scalings.values(self._own, out := np.empty(self._count))
        return np.concatenate([out, self._signs])
