"""Turning rotated second-order cones into plain ones."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hybridopt.cones.kinds import Kind

from ..data import ConicData
from ..point import ConicPoint
from .chain import ConicTransform


class Rotation(ConicTransform):
    """Takes the sum and the difference of each such cone's first two rows. That map is its own inverse."""

    def __init__(self, before: ConicData) -> None:
        cones, count = before.cones, len(before.b)
        first = cones.starts[:-1][cones.kinds == Kind.ROTATED]
        diagonal, beside = np.ones(count), np.zeros(count - 1)
        diagonal[first], diagonal[first + 1], beside[first] = np.sqrt(0.5), -np.sqrt(0.5), np.sqrt(0.5)
        self._map = sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")
        cones = cones._replace(kinds=np.where(cones.kinds == Kind.ROTATED, Kind.SECOND_ORDER, cones.kinds))
        self.before = before
        self.after = ConicData.of(
            before.q, self._map @ before.A, self._map @ before.b, cones, before.P, before.units
        )

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return replace(point, y=self._map @ point.y)

    restore = reduce


def unrotate(problem: ConicData) -> Rotation | None:
    return Rotation(problem) if Kind.ROTATED in problem.cones.kinds else None
