"""Turning relaxed 0-1 variables into relaxed signs, whose diagonal is fixed.

With `Y[h, h]` fixed, `Y[i, i] = 2 t Y[i, h]` says that row i of a factor lies on a sphere around t times row h.
So `Y = V Z V'`, where V adds t times row h to each such row, gives Z a fixed diagonal.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, largest, sums

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from ..sdp.structure.binaries import Binaries
from .chain import FactorTransform
from .face import congruence


class _Shear(NamedTuple):
    """`I + shares e_hub'`."""

    hub: int
    shares: Floats

    def of_factor(self, factor: Floats) -> Floats:
        return factor + np.outer(self.shares, factor[self.hub])

    def of_matrix(self, matrix: Floats) -> Floats:
        return self.of_factor(self.of_factor(matrix).T)


class Centring(FactorTransform):
    """The entry `[h, h]` leaves the constraints, by way of the one that fixes it."""

    def __init__(self, before: SDPData, found: Binaries) -> None:
        layout, hub, self._fixing = before.layout, found.hub, found.fixing
        shares = sums(found.rows, found.centres, layout.order)
        shear = sp.csr_array((found.centres, (found.rows, np.full(len(found.rows), hub))), (layout.order,) * 2)
        entries = congruence(before, before.entries, (sp.eye_array(layout.order) + shear).tocsr(), layout)
        first = layout.first_rows[entries.block]
        is_corner = (first + entries.row == hub) & (first + entries.col == hub)
        corners = sums(entries.matrix[is_corner], entries.value[is_corner], len(before.c) + 1)[1:]
        self._multiples = corners / corners[self._fixing] * (np.arange(len(corners)) != self._fixing)
        entries = entries.take(~is_corner | np.isin(entries.matrix, (0, self._fixing + 1)))
        c, self._block = before.c - self._multiples * before.c[self._fixing], int(layout.rows()[0][hub])
        self._outward, self._inward = (_Shear(hub, sign * shares[: layout.degree]) for sign in (1, -1))
        # The hub's row of a residual now sums all the others, as its entry of F_0 does, so that sets the scale.
        weight = min(before.units.slack_weight, 1 / (1 + largest(entries.value[entries.matrix == 0])))
        self.before, self.after = (
            before,
            SDPData.of(c, layout, entries, before.units._replace(slack_weight=weight)),
        )

    def _moved(self, x: Floats, sign: float) -> Floats:
        x = x.copy()
        x[self._fixing] += sign * (self._multiples @ x)
        return x

    def _sheared(self, dual: Floats, shear: _Shear) -> Floats:
        layout, dual = self.before.layout, dual.copy()
        first, end = layout.first_rows[self._block : self._block + 2]
        own = layout.block(dual, self._block)
        own[:] = _Shear(shear.hub - first, shear.shares[first:end]).of_matrix(own)
        return dual

    def reduce(self, point: Point) -> Point:
        return Point(self._moved(point.x, 1), self._sheared(point.dual, self._inward))

    def restore(self, point: Point) -> Point:
        x, dual = self._moved(point.x, -1), self._sheared(point.dual, self._outward)
        return Point.ray(x, dual) if point.is_ray else Point(x, dual)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(self._moved(point.x, 1), self._inward.of_factor(point.factor), point.multipliers)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(self._moved(point.x, -1), self._outward.of_factor(point.factor), point.multipliers)
