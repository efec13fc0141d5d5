"""The nonnegative cone, which states inequalities."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import Cone, Pattern, SparseScaling, ratio
from .kinds import Kind
from .product import Product


class Nonnegative(Cone):
    """`Nonnegative(n)`: n coordinates that are at least 0. It is its own dual."""

    kind = Kind.NONNEGATIVE

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        for i in range(len(out)):
            out[i] = ratio(-point[i], units[i])


class NonnegativeScaling(SparseScaling):
    def centre(self) -> Floats:
        return np.ones(self.cones.length)

    def update(self, s: Floats, z: Floats) -> bool:
        self._s, self._z, self._ratios = s, z, s / z
        return bool(s.min() > 0 and z.min() > 0)

    def times(self, dz: Floats) -> Floats:
        return self._ratios * dz

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        return (ds * dz - target) / self._z

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        return 1 / max(1 / most, -float((ds / self._s).min()), -float((dz / self._z).min()))

    def pattern(self) -> Pattern:
        return Pattern(np.arange(self.cones.length), np.arange(self.cones.length))

    def values(self) -> Floats:
        return -self._ratios
