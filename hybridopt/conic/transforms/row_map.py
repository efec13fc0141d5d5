"""Reductions that only pick, reorder and scale rows and variables."""

import numpy as np

from hybridopt.arrays import Floats, Ints, spread
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout

from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point
from .chain import FactorTransform
from .passes import move_rows


class RowMap(FactorTransform):
    """Row i of `after` is row `rows[i]` of `before` times `row_scale[i]`, and `x = variable_scale * x_after`.

    The rows left out must be linked to none that stay, and must hold no variable.
    """

    def __init__(
        self, before: SDPData, layout: Layout, rows: Ints, row_scale: Floats, variable_scale: Floats
    ) -> None:
        self.rows, self.row_scale, self.variable_scale = rows, row_scale, variable_scale
        self._home, self._index = (column[rows] for column in before.layout.rows())
        units = before.units._replace(
            cost_weights=before.units.cost_weights / variable_scale,
            slack_weight=before.units.slack_weight * float(np.mean(row_scale**-2.0) if len(rows) else 1.0),
        )
        self.before = before
        self.after = SDPData.of(before.c * variable_scale, layout, self._moved(before, layout), units)

    def _moved(self, before: SDPData, layout: Layout) -> Entries:
        entries, (row, col) = before.entries, before.rows
        scale = np.zeros(before.layout.order)
        scale[self.rows] = self.row_scale
        value = entries.value * np.r_[1.0, self.variable_scale][entries.matrix] * scale[row] * scale[col]
        if layout.has_blocks_of(before.layout) and np.all(np.diff(self.rows) > 0):
            return entries._replace(value=value)
        block, index = np.zeros((2, len(scale)), dtype=np.int32)
        block[self.rows], index[self.rows] = layout.rows()
        return Entries.of(entries.matrix, block[row], index[row], index[col], value).tidied()

    def _move(self, scale: Floats, part: Floats, whole: Floats, outward: bool) -> Floats:
        move_rows(self.after.layout, self.before.layout, self._home, self._index, scale, part, whole, outward)
        return whole if outward else part

    def reduce(self, point: Point) -> Point:
        def inward(scale: Floats, whole: Floats) -> Floats:
            return self._move(scale, np.empty(self.after.layout.length), whole, outward=False)

        slack = None if point.slack is None else inward(self.row_scale, point.slack)
        return Point(point.x / self.variable_scale, inward(1 / self.row_scale, point.dual), slack)

    def restore(self, point: Point) -> Point:
        x, slack, layout = point.x * self.variable_scale, None, self.before.layout
        if point.slack is not None:
            rest = self.before.slack(x) if len(self.rows) < layout.order else np.zeros(layout.length)
            slack = self._move(1 / self.row_scale, point.slack, rest, outward=True)
        dual = self._move(self.row_scale, point.dual, np.zeros(layout.length), outward=True)
        return Point(x, dual, slack, point.is_ray)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        (rows, equalities), (scale, equality_scale) = self._cone_rows_and_equalities()
        factor, multipliers = (
            point.factor[rows] / scale[:, None],
            point.multipliers[equalities] / equality_scale**2,
        )
        return FactoredPoint(point.x / self.variable_scale, factor, multipliers)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        # This fills Y between the parts of a block that was split, where no matrix has an entry.
        (rows, equalities), (scale, equality_scale) = self._cone_rows_and_equalities()
        factor = np.zeros((self.before.layout.degree, point.factor.shape[1]))
        factor[rows] = point.factor * scale[:, None]
        multipliers = spread(point.multipliers * equality_scale**2, equalities, self.before.layout.equalities)
        return FactoredPoint(point.x * self.variable_scale, factor, multipliers)

    def _cone_rows_and_equalities(self) -> tuple[tuple[Ints, Ints], list[Floats]]:
        """Return `rows` and `row_scale` in two parts, with the equalities counted from 0."""
        degree = self.after.layout.degree
        return (self.rows[:degree], self._index[degree:]), np.split(self.row_scale, [degree])
