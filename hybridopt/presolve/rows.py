"""Reductions that only pick, reorder and scale rows and variables."""

import numpy as np

from ..arrays import Floats, Ints
from ..kernels.structure import move_rows
from ..problems.entries import Entries
from ..problems.factored import FactoredPoint
from ..problems.layout import Layout
from ..problems.point import Point, Ray
from ..problems.sdp import SDP
from .step import Step


class RowMap(Step):
    """Row i of `after` is row `rows[i]` of `before` times `row_scale[i]`, and `x = variable_scale * x_after`.

    The rows left out must be linked to none that stay, and must hold no variable.
    """

    def __init__(self, before: SDP, sizes: Ints, rows: Ints, row_scale: Floats, variable_scale: Floats) -> None:
        self.rows, self.row_scale, self.variable_scale = rows, row_scale, variable_scale
        self._home, self._index = (column[rows] for column in before._layout.rows())
        self._link(before, before.c * variable_scale, sizes, self._moved(before, Layout.of(sizes)))
        units = self.after._units
        self.after._units = units._replace(
            cost_weights=units.cost_weights / variable_scale,
            slack_weight=units.slack_weight * float(np.mean(row_scale**-2.0) if len(rows) else 1.0),
        )

    def _moved(self, before: SDP, layout: Layout) -> Entries:
        entries, (row, col) = before._entries, before._rows
        scale = np.zeros(before._layout.order)
        scale[self.rows] = self.row_scale
        value = entries.value * np.r_[1.0, self.variable_scale][entries.matrix] * scale[row] * scale[col]
        if np.array_equal(layout.sizes, before._layout.sizes) and np.all(np.diff(self.rows) > 0):
            return entries._replace(value=value)
        block, index = np.zeros((2, len(scale)), dtype=np.int32)
        block[self.rows], index[self.rows] = layout.rows()
        return Entries.of(entries.matrix, block[row], index[row], index[col], value).tidied()

    def _move(self, scale: Floats, part: Floats, whole: Floats, outward: bool) -> Floats:
        move_rows(self.after._layout, self.before._layout, self._home, self._index, scale, part, whole, outward)
        return whole if outward else part

    def _restore_dual(self, dual: Floats) -> Floats:
        return self._move(self.row_scale, dual, np.zeros(self.before._layout.length), outward=True)

    def reduce(self, point: Point) -> Point:
        def inward(scale: Floats, whole: Floats) -> Floats:
            return self._move(scale, np.empty(self.after._layout.length), whole, outward=False)

        slack = None if point.slack is None else inward(self.row_scale, point.slack)
        return Point(point.x / self.variable_scale, inward(1 / self.row_scale, point.dual), slack)

    def restore(self, point: Point) -> Point:
        x, slack, layout = point.x * self.variable_scale, None, self.before._layout
        if point.slack is not None:
            rest = self.before._slack(x) if len(self.rows) < layout.order else np.zeros(layout.length)
            slack = self._move(1 / self.row_scale, point.slack, rest, outward=True)
        return Point(x, self._restore_dual(point.dual), slack)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x / self.variable_scale, point.factor[self.rows] / self.row_scale[:, None])

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        # This fills Y between the parts of a block that was split, where no matrix has an entry.
        factor = np.zeros((self.before._layout.order, point.factor.shape[1]))
        factor[self.rows] = point.factor * self.row_scale[:, None]
        return FactoredPoint(point.x * self.variable_scale, factor)

    def restore_ray(self, ray: Ray) -> Ray:
        return Ray(ray.x * self.variable_scale, self._restore_dual(ray.dual))
