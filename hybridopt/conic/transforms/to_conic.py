"""An SDP as a conic problem, for a method that knows every cone."""

import numpy as np
import scipy.sparse as sp

from hybridopt.blocks.entries import Entries
from hybridopt.runtime.memo import once_per_problem

from ..data import ConicData, Units
from ..forms import Data
from ..point import ConicPoint
from ..sdp.coordinates import conic_entries
from ..sdp.data import SDPData
from ..sdp.point import Point
from .chain import Chain, Transform


def conic_data(real: SDPData, imaginary: Entries | None = None) -> ConicData:
    cones, row, col, value = conic_entries(real, imaginary)
    data = sp.csr_array((value, (row, col)), shape=(cones.length, len(real.c) + 1))
    units = None
    if (old := real.inherited_units) is not None:
        units = Units(np.full(cones.length, old.slack_weight), old.cost_weights, offset=old.offset)
    return ConicData.of(real.c, data[:, 1:], data[:, [0]].toarray().ravel(), cones, units=units)


class ToConic(Transform[SDPData, Point, ConicData, ConicPoint]):
    def __init__(self, problem: SDPData) -> None:
        self.before, self.after = problem, conic_data(problem)
        layout, cones = problem.layout, self.after.cones
        (i, j, _), block = cones.entries(), cones.by_row(np.arange(len(layout.kinds)))
        self._lower, self._upper = layout.places(block, i, j), layout.places(block, j, i)
        self._weights = np.where(i == j, 1.0, np.sqrt(2))

    def reduce(self, point: Point) -> ConicPoint:
        return ConicPoint(point.x, point.dual[self._lower] * self._weights, point.is_ray)

    def restore(self, point: ConicPoint) -> Point:
        dual = np.empty(self.before.layout.length)
        dual[self._lower] = dual[self._upper] = point.y / self._weights
        return Point(point.x, dual, is_ray=point.is_ray)


@once_per_problem
def conic_form(problem: Data) -> Chain:
    """Return the way to a problem's conic form, in which rays and faces are worked out."""
    return Chain(problem, ToConic) if isinstance(problem, SDPData) else Chain(problem)
