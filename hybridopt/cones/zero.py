"""The zero cone, which states equalities."""

import numpy as np

from ..arrays import Floats
from .base import Cone, ratios
from .kinds import Kind
from .product import Product


class Zero(Cone):
    """`Zero(n)`: n coordinates that are 0. Its dual cone is all of space."""

    kind = Kind.ZERO

    @staticmethod
    def outside(cones: Product, point: Floats, units: Floats, dual: bool) -> Floats:
        return np.zeros(len(point)) if dual else ratios(np.abs(point), units)
