"""The zero cone, which states equalities."""

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import Cone, ratio
from .kinds import Kind
from .product import Product


class Zero(Cone):
    """`Zero(n)`: n coordinates that are 0. Its dual cone is all of space."""

    kind = Kind.ZERO

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        for i in range(len(out)):
            out[i] = 0.0 if dual else ratio(abs(point[i]), units[i])
