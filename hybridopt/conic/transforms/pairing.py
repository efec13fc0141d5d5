"""Replacing opposite inequalities by an equality."""

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks.entries import Entries

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.opposites import split_multipliers
from ..sdp.point import Point
from .chain import FactorTransform
from .sparse import block_rows, without_noise


class Pairing(FactorTransform):
    """The rows `plus` join the zero cone. They and the rows `minus` stay behind, empty, for a split to drop."""

    def __init__(self, before: SDPData, block: int, plus: Ints, minus: Ints, peaks: Floats) -> None:
        old, entries, both = before.layout, before.entries, np.r_[plus, minus]
        layout = old.with_equalities(old.equalities + len(plus))
        self._places, self._rows, self._peaks = (
            old.offsets[block] + both,
            old.first_rows[block] + both,
            peaks[both],
        )
        equality = np.full(len(peaks), -1)
        equality[plus] = old.equalities + np.arange(len(plus))
        moved = entries.take(np.isin(before.places[0], self._places[: len(plus)]))
        row, zero_cone = equality[moved.row], np.full(len(moved.row), len(layout.kinds) - 1)
        equalities = Entries.of(moved.matrix, zero_cone, row, row, moved.value / peaks[moved.row])
        rest = entries.take(~np.isin(before.places[0], self._places))
        self.before = before
        self.after = SDPData.of(before.c, layout, Entries.joined([rest, equalities]).tidied(), before.units)

    def _multipliers(self, duals: Floats) -> Floats:
        plus, minus = np.split(duals * self._peaks, 2)
        return plus - minus

    def _restore_dual(self, dual: Floats) -> Floats:
        dual, multipliers = np.split(dual.copy(), [self.before.layout.length])
        dual[self._places] = split_multipliers(multipliers) / self._peaks
        return dual

    def reduce(self, point: Point) -> Point:
        multipliers = self._multipliers(point.dual[self._places])
        slack = None if point.slack is None else np.r_[point.slack, np.zeros_like(multipliers)]
        return Point(point.x, np.r_[point.dual, multipliers], slack)

    def restore(self, point: Point) -> Point:
        slack = None if point.slack is None else point.slack[: self.before.layout.length]
        return Point(point.x, self._restore_dual(point.dual), slack, point.is_ray)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        multipliers = self._multipliers(np.sum(point.factor[self._rows] ** 2, axis=1))
        return FactoredPoint(point.x, point.factor, np.r_[point.multipliers, multipliers])

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        (kept, multipliers), factor = (
            np.split(point.multipliers, [self.before.layout.equalities]),
            point.factor.copy(),
        )
        factor[self._rows] = 0
        factor[self._rows, 0] = np.sqrt(split_multipliers(multipliers) / self._peaks)
        return FactoredPoint(point.x, factor, kept)


def paired(problem: SDPData, block: int, plus: Ints, minus: Ints) -> Pairing | None:
    """Pair those of the candidates that are truly opposite."""
    rows, peaks = block_rows(problem, block)
    opposite = np.diff(without_noise(rows[plus] + rows[minus], 0.1 * abs(rows[plus])).indptr) == 0
    return Pairing(problem, block, plus[opposite], minus[opposite], peaks) if opposite.any() else None
