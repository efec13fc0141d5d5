"""Equalities as opposite inequalities, which leave no interior: finding such pairs, and writing them."""

from dataclasses import replace

import numpy as np

from hybridopt.arrays import Ints, sums
from hybridopt.cones.kinds import Kind

from ..sdp import opposites
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from .chain import FactorTransform

_ALIKE = 1e-12  # fingerprints closer than this, relative to their terms, are compared in full


def _candidates(problem: SDPData, block: int) -> tuple[Ints, Ints]:
    """Return pairs of rows of a nonnegative cone that seem to be negative multiples of each other."""
    entries = problem.entries.take(problem.entries.block == block)
    if len(entries.row) == 0:  # empty rows stay where rounding kept the blocks from being split
        return entries.row, entries.row
    count = int(problem.layout.orders[block])
    # Each row is divided by its last variable's coefficient; the entries are sorted by variable.
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, entries.row, np.arange(len(entries.row)))
    pivot = entries.value[last]
    terms = (1.5 + np.sin(1.0 + entries.matrix.astype(float) ** 1.5)) * entries.value / pivot[entries.row]
    prints, sizes = sums(entries.row, terms, count), sums(entries.row, np.abs(terms), count)
    order = np.lexsort((prints, entries.matrix[last]))
    cluster = np.zeros(count, dtype=np.int64)
    cluster[order[1:]] = np.cumsum(np.abs(np.diff(prints[order])) > _ALIKE * sizes[order[1:]])
    plus, minus = np.flatnonzero(pivot > 0), np.flatnonzero(pivot < 0)
    _, first, second = np.intersect1d(cluster[plus], cluster[minus], return_indices=True)
    return plus[first], minus[second]


def pair_inequalities(problem: SDPData) -> FactorTransform | None:
    """Move opposite inequalities to the zero cone. The blocks must have been split, which gathers them in one."""
    for block in np.flatnonzero(problem.layout.kinds == Kind.NONNEGATIVE)[-1:].tolist():
        plus, minus = _candidates(problem, block)
        if len(plus):
            from .pairing import paired  # SciPy's sparse module is slow to import

            return paired(problem, block, plus, minus)
    return None


class AsInequalities(FactorTransform):
    """Writes the zero cone as SDPA does, for a method that is given equalities but knows no such cone."""

    def __init__(self, before: SDPData) -> None:
        layout, entries = opposites.layout_of(before.layout), opposites.entries_of(before)
        self.before, self.after = before, SDPData.of(before.c, layout, entries, before.units)

    def reduce(self, point: Point) -> Point:
        return opposites.split_point(self.before.layout, point)

    def restore(self, point: Point) -> Point:
        return replace(opposites.join_point(self.before.layout, point), is_ray=point.is_ray)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x, opposites.split_factor(point))

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        return opposites.join_factor(self.before.layout, point.x, point.factor)
