"""The rotated second-order cone. Presolve turns it into the plain one, so it needs no scaling."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import Cone, fill, ratio
from .kinds import Kind, Traits
from .product import Product
from .second_order import SecondOrder


class RotatedSecondOrder(Cone):
    """`RotatedSecondOrder(n)`: `2 s[0] s[1] >= norm(s[2:])^2`, with `s[0], s[1] >= 0`. It is its own dual."""

    kind, least_size = Kind.ROTATED, 2
    traits = Traits(
        name="rotated_cones",
        parts=0,
        is_linear=False,
        is_liftable=True,
        is_symmetric=True,
        has_fixed_size=False,
        has_exponents=False,
        projection_flops=0.0,
    )
    scaling = project = None
    needs = staticmethod(SecondOrder.needs)

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        """As for the matrix with the diagonal `s[:2]`, and `norm(s[2:]) / sqrt(2)` beside it."""
        length, stray = 0.0, 0.0
        for i in range(2, len(point)):
            length, stray = np.hypot(length, point[i]), max(stray, ratio(abs(point[i]), units[i]))
        of_a, of_b = units[0] or abs(point[0]), units[1] or abs(point[1])
        a, b = ratio(point[0], of_a), ratio(point[1], of_b)
        if of_a == 0 or of_b == 0:  # one of them is zero and cannot move, which leaves a half-line
            fill(out, max(stray, -a, -b))
        else:
            fill(out, np.hypot((a - b) / 2, length / (np.sqrt(2 * of_a) * np.sqrt(of_b))) - (a + b) / 2)
