"""An SDP as a conic problem, for a method that knows every cone."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats
from hybridopt.blocks.entries import Entries

from ..data import ConicData, Units
from ..point import ConicPoint
from .coordinates import conic_entries
from .data import SDPData
from .point import Point, Ray


def conic_data(real: SDPData, imaginary: Entries | None = None) -> ConicData:
    cones, row, col, value = conic_entries(real, imaginary)
    data = sp.csr_array((value, (row, col)), shape=(cones.length, len(real.c) + 1))
    units = None
    if (old := real.inherited_units) is not None:
        units = Units(np.full(cones.length, old.slack_weight), old.cost_weights, offset=old.offset)
    return ConicData.of(real.c, data[:, 1:], data[:, [0]].toarray().ravel(), cones, units=units)


class AsConic:
    def __init__(self, problem: SDPData) -> None:
        self._layout = layout = problem.layout
        self.conic = conic_data(problem)
        cones = self.conic.cones
        (i, j, _), block = cones.entries(), cones.by_row(np.arange(len(layout.kinds)))
        self._lower, self._upper = layout.places(block, i, j), layout.places(block, j, i)
        self._weights = np.where(i == j, 1.0, np.sqrt(2))

    def coordinates(self, flat: Floats) -> Floats:
        return flat[self._lower] * self._weights

    def reduce(self, point: Any) -> ConicPoint:
        return ConicPoint(point.x, self.coordinates(point.dual), is_ray=isinstance(point, Ray))

    def restore(self, point: ConicPoint) -> Point | Ray:
        dual = np.empty(self._layout.length)
        dual[self._lower] = dual[self._upper] = point.y / self._weights
        return Ray(point.x, dual) if point.is_ray else Point(point.x, dual)


_known: WeakKeyDictionary[SDPData, AsConic] = WeakKeyDictionary()


def as_conic(problem: SDPData) -> AsConic:
    """Each candidate for a certificate needs it, and a problem never changes."""
    if problem not in _known:
        _known[problem] = AsConic(problem)
    return _known[problem]
