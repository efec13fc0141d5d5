"""The rotated second-order cone. Presolve turns it into the plain one, so it needs no scaling."""

import numpy as np

from ..arrays import Floats
from .base import Cone, ratios
from .kinds import Kind
from .product import Product
from .second_order import SecondOrder


class RotatedSecondOrder(Cone):
    """`RotatedSecondOrder(n)`: `2 s[0] s[1] >= norm(s[2:])^2`, with `s[0], s[1] >= 0`. It is its own dual."""

    kind, least_size = Kind.ROTATED, 2

    @staticmethod
    def outside(cones: Product, point: Floats, units: Floats, dual: bool) -> Floats:
        """The first two coordinates can have very different units, so they are balanced before they are mixed."""
        first, second = cones.starts[:-1], cones.starts[:-1] + 1
        both = (units[first] > 0) & (units[second] > 0)
        balance = np.sqrt(np.where(both, units[second], 1.0) / np.where(both, units[first], 1.0))
        a, b = point[first] * balance, point[second] / balance
        point, mixed = point.copy(), units.copy()
        point[first], point[second] = (a + b) / np.sqrt(2), (a - b) / np.sqrt(2)
        mixed[first] = mixed[second] = np.sqrt(units[first]) * np.sqrt(units[second])
        # Where one of them is zero and cannot move, the cone is a half-line.
        tails = np.abs(point)
        tails[first] = tails[second] = 0.0
        lowest = np.minimum(a, b)
        on_edge = np.maximum(
            ratios(-lowest, np.maximum(units[first], units[second])),
            np.maximum.reduceat(ratios(tails, units), first),
        )
        is_edge = ~both & (np.where(units[first] > 0, b, a) == 0)
        return np.where(is_edge, on_edge, SecondOrder.outside(cones, point, mixed, dual))
