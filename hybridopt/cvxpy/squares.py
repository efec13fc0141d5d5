"""Squares far from 1, as rotated cones.

CVXPY writes `x^2 <= t` as the second-order cone `(1 + t, 1 - t, 2 x)`. For t near 1e12, that cone's multiplier
cannot be stored to the digits that prove an answer. The rotated cone's can.
"""

import numpy as np

from ..arrays import Sparse
from ..cones.kinds import Kind
from ..conic.data import ConicData
from ..conic.transforms.rotation import boosts_of, mixing


def with_rotated_squares(data: ConicData) -> tuple[ConicData, Sparse | None]:
    """Return the problem, and the map of its rows if it changed. The map is its own inverse and transpose."""
    cones = data.cones
    quadratic = np.flatnonzero((cones.kinds == Kind.SECOND_ORDER) & (cones.sizes > 2))
    if not len(quadratic) or not len(chosen := quadratic[boosts_of(data, quadratic) != 1]):
        return data, None
    kinds, turn = cones.kinds.copy(), mixing(len(data.b), cones.starts[chosen])
    kinds[chosen] = Kind.ROTATED
    return ConicData.of(data.q, turn @ data.A, turn @ data.b, cones._replace(kinds=kinds), data.P), turn
