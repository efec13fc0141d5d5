"""An SDP as a conic problem, for a method that knows every cone."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats
from hybridopt.blocks.entries import Entries
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData, Units
from ..point import ConicPoint
from .data import SDPData
from .point import Point, Ray


def conic_data(real: SDPData, imaginary: Entries | None = None) -> ConicData:
    """A block in which some matrix has an `imaginary` entry becomes a Hermitian cone."""
    layout, kinds = real.layout, real.layout.kinds.copy()
    entries = real.entries if imaginary is None else Entries.joined([real.entries, imaginary])
    is_imaginary = np.arange(len(entries.value)) >= len(real.entries.value)
    kinds[entries.block[is_imaginary]] = Kind.HERMITIAN
    cones = Product.of(kinds, layout.orders)
    rows = cones.coordinates(entries.block, entries.col, entries.row) + is_imaginary
    # The sign changes since the slack is `b - A x`, and again in the conjugate, which is the lower triangle.
    values = np.where(is_imaginary, entries.value, -entries.value) * np.sqrt(entries.multiplicity())
    data = sp.csr_array((values, (rows, entries.matrix)), shape=(cones.length, len(real.c) + 1))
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
