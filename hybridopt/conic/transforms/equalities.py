"""Eliminating equalities `E x = f` by the substitution `x = x_0 + N z`, which `Elimination` finds."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, largest
from hybridopt.blocks.entries import Entries

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint, products
from ..sdp.point import Point
from .chain import CANCELLATION, FactorTransform
from .elimination import Elimination
from .sparse import block_rows, clean_product, require_product


class BlockSubstitution(FactorTransform):
    """Removes the zero cone. `elimination` has its rows divided by `peaks`."""

    def __init__(self, before: SDPData, elimination: Elimination, peaks: Floats) -> None:
        count, layout = len(before.c), before.layout.with_equalities(0)
        self._elimination, self._peaks = elimination, peaks
        self.kept, self._origin, self._null = elimination.solutions()
        in_cones = before.places[0] < layout.length
        places, column = np.unique(before.places[0][in_cones], return_inverse=True)
        number, value = before.entries.matrix[in_cones], before.entries.value[in_cones]
        data = sp.csr_array((value, (number, column)), shape=(count + 1, len(places)))
        constant = sp.csr_array(np.r_[1.0, -self._origin][None])
        weights = sp.vstack([constant, sp.hstack([sp.csr_array((len(self.kept), 1)), self._null.T])]).tocsr()
        require_product(weights, data, "eliminating the equalities")
        reduced = clean_product(weights, data).tocoo()
        entries = Entries.of(reduced.row, *layout.locate(places[reduced.col]), reduced.data).tidied()
        c = clean_product(sp.csr_array(before.c[None]), self._null).toarray().ravel()
        units = before.units.of_variables(self.kept)
        units = units._replace(offset=units.offset + float(before.c @ self._origin))
        self.before, self.after = before, SDPData.of(c, layout, entries, units)

    def _padded(self, flat: Floats) -> Floats:
        return np.r_[flat, np.zeros(len(self._peaks))]

    def _multipliers(self, residual: Floats) -> Floats:
        return self._elimination.multipliers(residual) / self._peaks

    def reduce(self, point: Point) -> Point:
        length = self.after.layout.length
        return Point(
            point.x[self.kept], point.dual[:length], None if point.slack is None else point.slack[:length]
        )

    def restore(self, point: Point) -> Point:
        if point.is_ray:
            return self._restore_ray(point)
        multipliers = self._multipliers(self.before.c - self.before.products(self._padded(point.dual))[1:])
        slack = None if point.slack is None else self._padded(point.slack)
        return Point(self._origin + self._null @ point.x, np.r_[point.dual, multipliers], slack)

    def _restore_ray(self, ray: Point) -> Point:
        x = clean_product(self._null, sp.csr_array(ray.x[:, None])).toarray().ravel()
        multipliers = self._multipliers(-self.before.products(self._padded(ray.dual))[1:])
        multipliers[np.abs(multipliers) < CANCELLATION * max(largest(ray.dual), largest(multipliers))] = 0
        return Point.ray(x, np.r_[ray.dual, multipliers])

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x[self.kept], point.factor)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        point = FactoredPoint(self._origin + self._null @ point.x, point.factor, np.zeros(len(self._peaks)))
        return replace(point, multipliers=self._multipliers(self.before.c - products(self.before, point)[1:]))


def eliminate_zero_cone(problem: SDPData, lenient: bool = False) -> BlockSubstitution | Point | None:
    """Return a ray if the equalities contradict each other, unless `lenient`."""
    layout = problem.layout
    rows, peaks = block_rows(problem, len(layout.kinds) - 1)
    if rows[:, 1:].nnz == 0:
        return None
    elimination = Elimination(rows[:, 1:], rows[:, [0]].toarray().ravel())
    if not lenient and (multipliers := elimination.contradiction()) is not None:
        return Point.ray(
            np.zeros(len(problem.c)), np.r_[np.zeros(layout.length - len(peaks)), multipliers / peaks]
        )
    return BlockSubstitution(problem, elimination, peaks)
